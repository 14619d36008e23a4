import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import type { Chunks, Pace } from "#files";
import { codeOf } from "#pipeline";
import { cannot, onDisk } from "./paths.js";

const CHUNK = 256 << 10;
const GONE = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENXIO"]);

/**
 * The files as they are now. One that has vanished is left out, and one that changes while it is read goes as it
 * comes: the gateway finds that a digest is still missing, and lists again.
 */
export async function* fileContents(files: readonly string[], pace: Pace): AsyncGenerator<Chunks> {
  for (const file of files) {
    if (pace.due) await pace.rest();
    let descriptor: number;
    try {
      descriptor = openSync(onDisk(file), constants.O_RDONLY | constants.O_NONBLOCK);
    } catch (error) {
      if (GONE.has(codeOf(error) ?? "")) continue;
      throw cannot("read", file, error);
    }
    try {
      const stats = fstatSync(descriptor);
      if (!stats.isFile()) continue;
      // Files under /proc give no size.
      yield readUpTo(file, descriptor, stats.size || Infinity);
    } finally {
      closeSync(descriptor);
    }
  }
}

function* readUpTo(file: string, descriptor: number, most: number): Generator<Buffer> {
  for (let left = most; left > 0;) {
    const chunk = Buffer.allocUnsafe(Math.min(left, CHUNK));
    let length: number;
    try {
      length = readSync(descriptor, chunk);
    } catch (error) {
      throw cannot("read", file, error);
    }
    if (length === 0) return;
    left -= length;
    yield chunk.subarray(0, length);
  }
}
