import { promisify } from "node:util";
import { constants, crc32, deflateRaw } from "node:zlib";
import { Encoder } from "@toondepauw/node-zstd";
import { type Chunks, joined } from "#files";

/** The thread pool has four threads, and also serves the disk. */
const AT_ONCE = 3;
const GZIP_BLOCK = 1 << 20;
const GZIP_WINDOW = 32 << 10;
const ZSTD_FRAME = 4 << 20;
/** It names no time and no system, so equal input gives equal bytes. */
const GZIP_HEADER = Buffer.from("1f8b08000000000000ff", "hex");
const LAST_DEFLATE_BLOCK = Buffer.from("0300", "hex");

const deflate = promisify(deflateRaw);
const encoder = new Encoder(3);

/** One gzip member, whose blocks are deflated side by side. Each is given the end of the one before as its dictionary. */
export async function* gzipped(source: Chunks): AsyncGenerator<Buffer> {
  let [checksum, size] = [0, 0];
  let window: Buffer | undefined;
  yield GZIP_HEADER;
  yield* inOrder(blocksOf(source, GZIP_BLOCK), (block) => {
    const dictionary = window;
    [checksum, size, window] = [crc32(block, checksum), size + block.length, block.subarray(-GZIP_WINDOW)];
    return deflate(block, { dictionary, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: GZIP_BLOCK / 4 });
  });
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(checksum);
  trailer.writeUInt32LE(size % 2 ** 32, 4);
  yield Buffer.concat([LAST_DEFLATE_BLOCK, trailer]);
}

export function zstdCompressed(source: Chunks): AsyncGenerator<Buffer> {
  return inOrder(blocksOf(source, ZSTD_FRAME), (block) => encoder.encode(block));
}

/** Only the last block is shorter than `size`, and none is empty. */
export async function* blocksOf(source: Chunks, size: number): AsyncGenerator<Buffer> {
  const parts: Buffer[] = [];
  let filled = 0;
  for await (let chunk of source) {
    while (filled + chunk.length >= size) {
      parts.push(chunk.subarray(0, size - filled));
      [chunk, filled] = [chunk.subarray(size - filled), 0];
      yield joined(parts.splice(0));
    }
    if (chunk.length > 0) parts.push(chunk);
    filled += chunk.length;
  }
  if (filled > 0) yield joined(parts);
}

/** Works on a few items at once, and gives their results in the items' order. */
export async function* inOrder<T, R>(items: AsyncIterable<T>, work: (item: T) => Promise<R>): AsyncGenerator<R> {
  const started: Promise<R>[] = [];
  for await (const item of items) {
    const result = work(item);
    // A reader that leaves early never asks for it.
    result.catch(() => undefined);
    if (started.push(result) === AT_ONCE) yield* started.splice(0, 1);
  }
  yield* started;
}
