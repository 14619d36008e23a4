import { type Chunks, type Member, writeTar } from "#files";
import { canonicalJson, type Digest, hexOf } from "#pipeline";
import { type AssembledImage, descriptorOf, type Document } from "./assemble.js";
import { MEDIA_TYPES } from "./media-types.js";

const OWNERLESS = { uid: 0, gid: 0, mtime: 0, mtimeNanos: 0 };

export function blobPath(digest: Digest): string {
  return `blobs/sha256/${hexOf(digest)}`;
}

/** An OCI layout as a tar archive. With one variant it is also in the format of `docker save`. */
export function writeArchive(image: AssembledImage, openLayer: (digest: Digest) => Chunks): AsyncGenerator<Buffer> {
  return writeTar(membersOf(image, openLayer));
}

function* membersOf({ top, variants }: AssembledImage, openLayer: (digest: Digest) => Chunks): Generator<Member> {
  yield jsonFile("oci-layout", { imageLayoutVersion: "1.0.0" });
  yield jsonFile("index.json", { schemaVersion: 2, mediaType: MEDIA_TYPES.oci.index, manifests: [descriptorOf(top)] });
  if (variants.length === 1) {
    const images = variants.map(({ config, layers }) => ({
      Config: blobPath(config.digest),
      RepoTags: null,
      Layers: layers.map(({ digest }) => blobPath(digest)),
    }));
    yield jsonFile("manifest.json", images);
  }
  for (const path of ["blobs", "blobs/sha256"]) {
    yield { entry: { ...OWNERLESS, path, type: "directory", mode: 0o755, size: 0 }, body: [] };
  }
  const documents: Document[] = [top, ...variants.flatMap(({ manifest, config }) => [manifest, config])];
  for (const { digest, size, bytes } of distinct(documents)) yield file(blobPath(digest), size, [bytes]);
  for (const { digest, size } of distinct(variants.flatMap(({ layers }) => layers))) {
    yield file(blobPath(digest), size, openLayer(digest));
  }
}

function distinct<T extends { readonly digest: Digest }>(blobs: readonly T[]): Iterable<T> {
  return new Map(blobs.map((blob) => [blob.digest, blob])).values();
}

function jsonFile(path: string, content: object): Member {
  const bytes = Buffer.from(canonicalJson(content));
  return file(path, bytes.length, [bytes]);
}

function file(path: string, size: number, body: Chunks): Member {
  return { entry: { ...OWNERLESS, path, type: "file", mode: 0o644, size }, body };
}
