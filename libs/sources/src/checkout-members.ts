import { createReadStream } from "node:fs";
import { lstat, readdir, readFile, readlink } from "node:fs/promises";
import { decodeName, encodeName, type Member } from "#files";

/** Not zero, which some build tools take for a file that is missing. */
const CHECKOUT_TIME = 1;
const SMALL_BYTES = 256 << 10;
const FILES_AT_ONCE = 32;

/** A checkout as an archive that is the same on every machine: all is root's, of one time, and of git's own modes. */
export async function* checkoutMembers(root: string, folder = ""): AsyncGenerator<Member> {
  const names = (await readdir(encodeName(`${root}/${folder}`), "buffer")).map(decodeName).sort();
  for (let at = 0; at < names.length; at += FILES_AT_ONCE) {
    const batch = names.slice(at, at + FILES_AT_ONCE).map((name) => memberAt(root, folder + name));
    for (const member of await Promise.all(batch)) {
      yield member;
      if (member.entry.type === "directory") yield* checkoutMembers(root, `${member.entry.path}/`);
    }
  }
}

async function memberAt(root: string, path: string): Promise<Member> {
  const file = encodeName(`${root}/${path}`);
  const stats = await lstat(file);
  const mode = stats.mode & 0o100 ? 0o755 : 0o644;
  const common = { path, mode, uid: 0, gid: 0, mtime: CHECKOUT_TIME, mtimeNanos: 0, size: 0 };
  if (stats.isDirectory()) return { entry: { ...common, type: "directory" }, body: [] };
  if (stats.isSymbolicLink()) {
    return { entry: { ...common, type: "symlink", target: decodeName(await readlink(file, "buffer")) }, body: [] };
  }
  const body = stats.size <= SMALL_BYTES ? [await readFile(file)] : streamed(file);
  return { entry: { ...common, type: "file", size: stats.size }, body };
}

async function* streamed(file: Buffer): AsyncGenerator<Buffer> {
  yield* createReadStream(file, { highWaterMark: 1 << 20 });
}
