import { type Compression, type ImageLayer, type MediaFamily, valueOf } from "#pipeline";

type Types = Readonly<Record<"index" | "manifest" | "config" | Exclude<Compression, "estargz">, string>>;

export const MEDIA_TYPES: Readonly<Record<MediaFamily, Types>> = {
  oci: {
    index: "application/vnd.oci.image.index.v1+json",
    manifest: "application/vnd.oci.image.manifest.v1+json",
    config: "application/vnd.oci.image.config.v1+json",
    none: "application/vnd.oci.image.layer.v1.tar",
    gzip: "application/vnd.oci.image.layer.v1.tar+gzip",
    zstd: "application/vnd.oci.image.layer.v1.tar+zstd",
  },
  docker: {
    index: "application/vnd.docker.distribution.manifest.list.v2+json",
    manifest: "application/vnd.docker.distribution.manifest.v2+json",
    config: "application/vnd.docker.container.image.v1+json",
    none: "application/vnd.docker.image.rootfs.diff.tar",
    gzip: "application/vnd.docker.image.rootfs.diff.tar.gzip",
    zstd: "application/vnd.docker.image.rootfs.diff.tar.zstd",
  },
};

/** An eStargz layer has gzip's media type, and this annotation. */
export const TOC_DIGEST = "containerd.io/snapshot/stargz/toc.digest";

export function layerType(family: MediaFamily, compression: Compression): string {
  return MEDIA_TYPES[family][compression === "estargz" ? "gzip" : compression];
}

export function compressionOf({ mediaType, annotations = [] }: ImageLayer): Compression {
  if (mediaType.endsWith("gzip")) return valueOf(annotations, TOC_DIGEST) ? "estargz" : "gzip";
  return mediaType.endsWith("zstd") ? "zstd" : "none";
}
