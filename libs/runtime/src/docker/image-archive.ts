import { Readable } from "node:stream";
import { type Chunks, type Member, writeTar } from "#files";
import { type Digest, digestOf, hexOf } from "#pipeline";
import { EMPTY_ROOT } from "#snapshot";
import type { Engine } from "./engine.js";

/** An uncompressed tar. */
export interface ImageLayer {
  readonly digest: Digest;
  readonly size: number;
}

export interface NewImage {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
  /** Layers that the Engine has already. They are named, and not sent. */
  readonly lower: readonly ImageLayer[];
  readonly top: ImageLayer;
  readonly topBytes: () => Chunks;
}

const MEDIA_TYPE = "application/vnd.oci.image";

export async function loadImage(engine: Engine, image: NewImage): Promise<void> {
  const archive = Readable.from(writeTar(archiveMembers(engine, image)), { objectMode: false });
  try {
    await engine.follow("load an image", engine.docker.loadImage(archive, { quiet: true }));
  } finally {
    archive.destroy();
  }
}

/** Both an OCI layout, which the containerd image store reads, and the older form, over the same blobs. */
function* archiveMembers({ platform }: Engine, { name, labels, lower, top, topBytes }: NewImage): Generator<Member> {
  const [os, architecture, variant] = platform.split("/");
  const layers = [...lower, top];
  const rootfs = { type: "layers", diff_ids: layers.map(({ digest }) => digest) };
  const config = json({ os, architecture, variant, config: { Labels: labels }, rootfs });
  const manifest = json({
    schemaVersion: 2,
    mediaType: `${MEDIA_TYPE}.manifest.v1+json`,
    config: describe("config.v1+json", config),
    layers: layers.map((layer) => ({ mediaType: `${MEDIA_TYPE}.layer.v1.tar`, ...layer })),
  });
  const annotations = { "io.containerd.image.name": name };
  const documents = {
    "oci-layout": json({ imageLayoutVersion: "1.0.0" }),
    "index.json": json({ schemaVersion: 2, manifests: [{ ...describe("manifest.v1+json", manifest), annotations }] }),
    "manifest.json": json([
      { Config: blobPath(digestOf(config)), RepoTags: [name], Layers: rootfs.diff_ids.map(blobPath) },
    ]),
    [blobPath(digestOf(config))]: config,
    [blobPath(digestOf(manifest))]: manifest,
  };
  for (const [path, bytes] of Object.entries(documents)) yield file(path, bytes.length, [bytes]);
  yield file(blobPath(top.digest), top.size, topBytes());
}

function json(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

function describe(type: string, bytes: Buffer): object {
  return { mediaType: `${MEDIA_TYPE}.${type}`, digest: digestOf(bytes), size: bytes.length };
}

function blobPath(digest: Digest): string {
  return `blobs/sha256/${hexOf(digest)}`;
}

function file(path: string, size: number, body: Chunks): Member {
  return { entry: { ...EMPTY_ROOT.meta, path, type: "file", size }, body };
}
