import { pipeline, Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import { Decompress } from "fzstd";
import { withBoundedWindows } from "./zstd-windows.js";

const MAGIC_LENGTH = 4;
const ZSTD_FRAME = 0xfd2fb528;
const ZSTD_SKIPPABLE_FRAME = 0x184d2a50;
/** Four bytes of zstd can stand for 128 KiB, so this bounds what one push can produce to 32 MiB. */
const ZSTD_SLICE = 1024;

/**
 * Undoes gzip or zstd, and passes all else through. It goes by the first bytes, because published images often carry
 * the wrong media type. `source` is left open, and may not have been read to its end.
 */
export async function* decompress(source: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of remainderOf(source)) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= MAGIC_LENGTH) break;
  }
  const [compression, chunks] = [sniffCompression(head), remainderOf(source, head)];
  yield* compression === "gzip" ? gunzip(chunks) : compression === "zstd" ? unzstd(chunks) : chunks;
}

export function sniffCompression(head: Buffer): "gzip" | "zstd" | "none" {
  const magic = head.length >= MAGIC_LENGTH ? head.readUInt32LE() : 0;
  if ((magic & 0xffffff) === 0x088b1f) return "gzip";
  return magic === ZSTD_FRAME || (magic & ~0xf) === ZSTD_SKIPPABLE_FRAME ? "zstd" : "none";
}

async function* remainderOf(source: AsyncIterator<Buffer>, head?: Buffer): AsyncGenerator<Buffer> {
  if (head) yield head;
  for (let next = await source.next(); !next.done; next = await source.next()) yield next.value;
}

function gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  // A failure destroys the last stream too, and so reaches its reader.
  return pipeline(
    Readable.from(chunks, { objectMode: false }),
    createGunzip({ chunkSize: 256 << 10 }),
    () => undefined,
  );
}

async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const blocks: Buffer[] = [];
  const decoder = new Decompress((block) => blocks.push(Buffer.from(block)));
  for await (const chunk of withBoundedWindows(chunks)) {
    for (let start = 0; start < chunk.length; start += ZSTD_SLICE) {
      decoder.push(chunk.subarray(start, start + ZSTD_SLICE));
      if (blocks.length === 0) continue;
      yield* blocks.splice(0);
      // The decoder runs on the event loop, which also has leases to renew.
      await nextTurn();
    }
  }
  decoder.push(new Uint8Array(0), true);
  yield* blocks;
}
