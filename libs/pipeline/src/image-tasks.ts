import type { RegistryCredentials, ResolvedImage } from "./image.js";
import type { RegistryAuth } from "./value.js";

export interface PullStep {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly auth?: RegistryAuth;
}

export interface PullWork {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly credentials?: RegistryCredentials;
}

export interface ImageTasks {
  readonly import: { readonly args: object };
  readonly archive: { readonly args: object };
}
