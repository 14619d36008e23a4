import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Chunks } from "#files";
import { assemble, convertLayer, encodeLayer, layersAbove, type Sink, writeArchive, type WrittenLayer } from "#images";
import { ARCHIVE_NAME, type Digest, finishHash, newHash, type StepResult, type TaskWork } from "#pipeline";
import type { StepContext } from "../step-context.js";
import { blobIn, holding, untilAborted } from "./blobs.js";

type Blobs = Map<Digest, () => Chunks>;

export async function archive({ args, parents }: TaskWork<"archive">, context: StepContext): Promise<StepResult> {
  const { snapshots, scratchDir, signal } = context;
  await mkdir(scratchDir, { recursive: true });
  const folder = await mkdtemp(join(scratchDir, "archive-"));
  try {
    const blobs: Blobs = new Map();
    const sink = spool(folder, blobs, signal);
    const unread = [...parents];
    const layers: WrittenLayer[][] = [];
    for (const { base } of args.variants) {
      const [root = [], baseRoot = [], ...holders] = unread.splice(0, 2 + base.layers.length);
      const written: WrittenLayer[] = [];
      for (const [at, layer] of base.layers.entries()) {
        const bytes = await blobIn(snapshots, holders[at], layer.digest);
        blobs.set(layer.digest, () => snapshots.read(bytes));
        written.push(layer.convertTo ? await convertLayer(snapshots, bytes, layer.convertTo, sink) : layer);
      }
      for (const layer of await layersAbove(snapshots, baseRoot, root)) {
        written.push(await encodeLayer(snapshots, layer, args.compression, sink));
      }
      layers.push(written);
    }
    const tar = writeArchive(assemble(args, layers), (digest) => blobs.get(digest)?.() ?? []);
    return { root: await holding(snapshots, [[ARCHIVE_NAME, await snapshots.write(untilAborted(tar, signal))]]) };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** A tar header needs a blob's size and digest before its bytes, so new blobs wait on the disk. */
function spool(folder: string, blobs: Blobs, signal: AbortSignal): Sink {
  return async (chunks) => {
    const [file, hash] = [join(folder, randomUUID()), newHash()];
    let size = 0;
    async function* measured(): AsyncGenerator<Buffer> {
      for await (const chunk of untilAborted(chunks, signal)) {
        hash.update(chunk);
        size += chunk.length;
        yield chunk;
      }
    }
    await writeFile(file, measured());
    const digest = finishHash(hash);
    blobs.set(digest, () => createReadStream(file, { highWaterMark: 1 << 20 }));
    return { digest, size };
  };
}
