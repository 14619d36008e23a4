import type { Digest } from "./digest.js";
import type { RegistryCredentials, ResolvedImage } from "./image.js";
import type { RegistryAuth } from "./value.js";

export interface PullStep {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly auth?: RegistryAuth;
  /** Fetches only this layer, and keeps it as the registry has it. */
  readonly blob?: Digest;
}

export interface PullWork {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly credentials?: RegistryCredentials;
}

export interface ImageTasks {
  readonly import: { readonly args: object };
  readonly archive: { readonly args: object };
  readonly compress: { readonly args: object };
  readonly push: { readonly args: object };
}

export function pullInputs({ kind, image, blob }: PullStep): object {
  return blob ? { kind, blob } : { kind, platform: image.platform, manifest: image.manifest };
}

export function describePull({ image, blob }: PullStep): string {
  const name = blob ? `layer ${image.registry}/${image.repository}@${blob}` : image.reference;
  return `pull ${name.replace(/(@sha256:.{12}).*/, "$1")}`;
}
