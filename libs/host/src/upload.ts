import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import type { Entry, Member } from "#files";
import { codeOf } from "#pipeline";
import type { Pace } from "./pace.js";
import { cannot, onDisk } from "./paths.js";

const CHUNK = 256 << 10;
const GONE = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENXIO"]);
const PLAIN = { type: "file", mode: 0o600, uid: 0, gid: 0, mtime: 0, mtimeNanos: 0 } satisfies Partial<Entry>;

/**
 * The files as they are now. One that has vanished is left out, and one that changes while it is read goes as it
 * comes: the gateway finds that a digest is still missing, and lists again.
 */
export async function* uploadMembers(files: readonly string[], pace: Pace): AsyncGenerator<Member> {
  for (const [index, file] of files.entries()) {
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
      const body = stats.size === 0 ? [...readUpTo(file, descriptor, Infinity)] : undefined;
      const size = body?.reduce((sum, chunk) => sum + chunk.length, 0) ?? stats.size;
      yield { entry: { ...PLAIN, path: String(index), size }, body: body ?? readExactly(file, descriptor, size) };
    } finally {
      closeSync(descriptor);
    }
  }
}

function* readExactly(file: string, descriptor: number, size: number): Generator<Buffer> {
  let left = size;
  for (const chunk of readUpTo(file, descriptor, size)) {
    left -= chunk.length;
    yield chunk;
  }
  for (; left > 0; left -= CHUNK) yield Buffer.alloc(Math.min(left, CHUNK));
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
