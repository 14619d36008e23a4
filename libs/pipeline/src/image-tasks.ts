import type { Digest } from "./digest.js";
import type { ImageConfig, ImageContents, ImageLayer, Pairs, RegistryCredentials, ResolvedImage } from "./image.js";
import type { Endpoint, Link } from "./link.js";
import type { Platform } from "./platform.js";
import type { RegistryAuth } from "./value.js";

export interface PullStep {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly auth?: RegistryAuth;
  /** The service that stands for the image's registry. */
  readonly link?: Link;
  /** Fetches only this layer, and keeps it as the registry has it. */
  readonly blob?: Digest;
}

export interface PullWork {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly credentials?: RegistryCredentials;
  /** Its one link, if it has any, leads to the registry. */
  readonly links: Pairs<Endpoint>;
  readonly blob?: Digest;
}

export type Compression = "gzip" | "zstd" | "estargz" | "none";

export type MediaFamily = "oci" | "docker";

export interface BaseLayer extends ImageLayer {
  readonly diffId: Digest;
  /** Unset for a layer that is passed on byte for byte. */
  readonly convertTo?: Compression;
}

/** One platform of an image that is to be written. */
export interface VariantSpec {
  readonly platform: Platform;
  readonly config: ImageConfig;
  readonly annotations: Pairs;
  /** The image that its files were built on. It has no layers if there is none. */
  readonly base: Pick<ImageContents, "created" | "history"> & { readonly layers: readonly BaseLayer[] };
}

/** An image that is to be written, without its files. */
export interface ImageSpec {
  readonly family: MediaFamily;
  /** For the layers that are not the base's. */
  readonly compression: Compression;
  readonly variants: readonly VariantSpec[];
  /** For the index, if there are several variants. */
  readonly annotations: Pairs;
}

/** What `import` finds out. */
export interface ImportedImage extends ImageContents {
  readonly platform: Platform;
}

/** The mount of an `import`'s result that holds the image's layers as the archive has them. */
export const IMPORTED_BLOBS = "/blobs";

/** The one file of an `archive`'s result. */
export const ARCHIVE_NAME = "container.tar";

/** Where a step's result or parent holds a blob, that is a file in its root, named by the digest's hex digits. */
export interface ImageTasks {
  /** Its source is the archive. Once it has run, its hints keep what it found for the images that are built on it. */
  readonly import: {
    readonly args: { readonly tag: string; readonly platform: Platform };
    readonly hints?: ImportedImage;
  };
  /** For each variant in turn, its parents are the root, the base's root, and one holder for each of the base's blobs. */
  readonly archive: { readonly args: ImageSpec };
  /** Its parent is one layer of a snapshot, or else holds `blob`. It gives a new blob, and that one's description. */
  readonly compress: { readonly args: { readonly compression: Compression; readonly blob?: Digest } };
  /** Its parent holds the blob. `nonce` keeps it from ever being a hit, as a registry may lose what it was sent. */
  readonly push: {
    readonly args: {
      readonly registry: string;
      readonly repository: string;
      readonly blob: Digest;
      readonly nonce: string;
    };
  };
}

export function pullInputs({ kind, image, blob }: PullStep): object {
  return blob ? { kind, blob } : { kind, platform: image.platform, manifest: image.manifest };
}

export function describePull({ image, blob }: PullStep): string {
  const name = blob ? `layer ${image.registry}/${image.repository}@${blob}` : image.reference;
  return `pull ${name.replace(/(@sha256:.{12}).*/, "$1")}`;
}
