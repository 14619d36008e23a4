import { type Chunks, type Members, readTar, writeTar } from "#files";
import {
  type Bytes,
  type Compression,
  type Digest,
  finishHash,
  type ImageLayer,
  type Layer,
  newHash,
  type Pairs,
  type Snapshot,
} from "#pipeline";
import { EMPTY_ROOT, membersOf, sameMetadata, type Snapshots, stepLayers } from "#snapshot";
import { gzipped, zstdCompressed } from "./compress.js";
import { estargz, formatTime } from "./estargz.js";
import { unpackLayer } from "./layer.js";
import { layerType, TOC_DIGEST } from "./media-types.js";

/** A layer of an image that is being written. */
export interface WrittenLayer extends ImageLayer {
  readonly diffId: Digest;
  /** The time of its newest file, for a layer that is not the base's. */
  readonly created?: string;
}

/** Takes a blob, and says what it was. */
export type Sink = (blob: Chunks) => Promise<Pick<Bytes, "digest" | "size">>;

/** The layers that turn `base` into `root`. Where flattening has merged some of the base's, that is one new layer. */
export async function layersAbove(snapshots: Snapshots, base: Snapshot, root: Snapshot): Promise<Snapshot> {
  const isIntact = base.every(({ digest }, at) => root[at]?.digest === digest);
  return isIntact ? stepLayers(snapshots, root, base.length) : snapshots.diff(base, root);
}

/** Writes a snapshot's layer as an OCI diff. Equal layers give equal bytes. */
export async function encodeLayer(
  snapshots: Snapshots,
  layer: Layer,
  compression: Compression,
  sink: Sink,
): Promise<WrittenLayer> {
  const all = await snapshots.entriesOf(layer);
  const newest = all.reduce((time, { node }) => Math.max(time, node.type === "whiteout" ? 0 : node.meta.mtime), 0);
  // Every index starts with the root, which an image names only if there is something to say of it.
  const entries = all.filter(
    ({ path, node }) =>
      path !== "" ||
      node.type === "whiteout" ||
      !sameMetadata({ ...node.meta, mtime: 0, mtimeNanos: 0 }, EMPTY_ROOT.meta),
  );
  const members = membersOf(snapshots, entries, "oci");
  const written = await (compression === "estargz"
    ? writeEstargz(members, sink)
    : writePlain(writeTar(members), compression, sink));
  return { ...written, created: formatTime(newest) };
}

/** Gives a stored blob another compression. Only eStargz changes the tar in it. */
export function convertLayer(
  snapshots: Snapshots,
  blob: Bytes,
  compression: Compression,
  sink: Sink,
): Promise<WrittenLayer> {
  const tar = unpackLayer(snapshots.read(blob), `the layer ${blob.digest}`);
  return compression === "estargz" ? writeEstargz(readTar(tar), sink) : writePlain(tar, compression, sink);
}

async function writePlain(tar: Chunks, compression: Compression, sink: Sink): Promise<WrittenLayer> {
  const hash = newHash();
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of tar) {
      hash.update(chunk);
      yield chunk;
    }
  }
  const compress = compression === "gzip" ? gzipped : compression === "zstd" ? zstdCompressed : undefined;
  const { digest, size } = await sink(compress ? compress(hashed()) : hashed());
  return { mediaType: layerType("oci", compression), digest, size, diffId: finishHash(hash) };
}

async function writeEstargz(members: Members, sink: Sink): Promise<WrittenLayer> {
  const hash = newHash();
  let [tarSize, toc] = [0, ""];
  async function* blob(): AsyncGenerator<Buffer> {
    toc = yield* estargz(members, (chunk) => {
      hash.update(chunk);
      tarSize += chunk.length;
    });
  }
  const { digest, size } = await sink(blob());
  const annotations: Pairs = [
    [TOC_DIGEST, toc],
    ["io.containers.estargz.uncompressed-size", String(tarSize)],
  ];
  return { mediaType: layerType("oci", "estargz"), digest, size, diffId: finishHash(hash), annotations };
}
