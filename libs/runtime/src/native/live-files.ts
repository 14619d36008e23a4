import { constants, type Stats } from "node:fs";
import { type FileHandle, open, readdir, readlink } from "node:fs/promises";
import { decodeName, encodeName, type Entry, type Member } from "#files";
import { InfrastructureError, InputError } from "#pipeline";
import { childPath, namesOf } from "#snapshot";
import type { LiveFiles, LiveKind, Wanted } from "../runtime.js";

/** A handle that only names its file, so that no device or FIFO is opened. Node has no constant for it. */
const O_PATH = 0o10000000;
const LONGEST_PATH = 4096;
const CHUNK_BYTES = 256 << 10;

const pathOf = ({ fd }: FileHandle): string => `/proc/self/fd/${fd}`;
const within = (folder: FileHandle, name: string): Buffer => encodeName(`${pathOf(folder)}/${name}`);

interface Held {
  readonly handle: FileHandle;
  readonly stats: Stats;
  /** A symlink's text. */
  readonly target?: string;
}

/**
 * The worker is root and the process may be changing its files. So each name is opened from its folder's handle, and
 * the kernel never follows a symlink, which would lead to the worker's own files.
 */
export class NativeLiveFiles implements LiveFiles {
  constructor(
    private readonly root: () => string,
    private readonly hasEnded: () => boolean,
  ) {}

  async kindOf(path: string): Promise<LiveKind | undefined> {
    const held = await this.find(path);
    await held?.handle.close();
    return held && kindOf(held);
  }

  async *read(path: string, wanted: Wanted): AsyncGenerator<Member> {
    const held = await this.find(path);
    if (!held) throw new InputError(`${path}: no such file or directory`);
    yield* membersOf(held, "", wanted);
  }

  private async find(path: string): Promise<Held | undefined> {
    const handle = await open(this.root(), O_PATH).catch(() => undefined);
    // After its end, its number may be another process's.
    if (!handle || this.hasEnded()) {
      await handle?.close();
      throw new InfrastructureError("the container has ended");
    }
    let held: Held | undefined = { handle, stats: await handle.stat() };
    for (const name of namesOf(path)) {
      const folder: FileHandle = held.handle;
      held = await childOf(folder, name).finally(() => folder.close());
      if (!held) break;
    }
    return held;
  }
}

async function childOf(folder: FileHandle, name: string): Promise<Held | undefined> {
  if (name === "..") return undefined;
  const handle = await open(within(folder, name), O_PATH | constants.O_NOFOLLOW).catch(unlessGone);
  if (!handle) return undefined;
  const stats = await handle.stat();
  if (!stats.isSymbolicLink()) return { handle, stats };
  const text = await readlink(within(folder, name), "buffer").catch(() => undefined);
  return { handle, stats, target: text && decodeName(text) };
}

function unlessGone(error: NodeJS.ErrnoException): undefined {
  if (!["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(error.code ?? "")) throw error;
}

function kindOf({ stats, target }: Held): LiveKind {
  if (target !== undefined) return { type: "symlink", target };
  return { type: stats.isDirectory() ? "directory" : stats.isFile() ? "file" : "other" };
}

/** It closes the handle. */
async function* membersOf(held: Held, path: string, wanted: Wanted): AsyncGenerator<Member> {
  const { handle, stats, target } = held;
  try {
    const { type } = kindOf(held);
    if (type === "other" || (path !== "" && !wanted(path, type === "directory"))) return;
    if (path.length > LONGEST_PATH) throw new InputError(`a path is longer than ${LONGEST_PATH} characters`);
    const [mtime, size] = [Math.floor(stats.mtimeMs / 1000), type === "file" ? stats.size : 0];
    const entry: Entry = { path, type, size, target, mode: stats.mode & 0o7777, uid: 0, gid: 0, mtime, mtimeNanos: 0 };
    yield { entry, body: size > 0 ? contentsOf(handle, size) : [] };
    if (type !== "directory") return;
    for (const name of (await readdir(pathOf(handle), "buffer").catch(unlessGone)) ?? []) {
      const child = await childOf(handle, decodeName(name));
      if (child) yield* membersOf(child, childPath(path, decodeName(name)), wanted);
    }
  } finally {
    await handle.close();
  }
}

async function* contentsOf(handle: FileHandle, size: number): AsyncGenerator<Buffer> {
  const file = await open(pathOf(handle));
  yield* file.createReadStream({ end: size - 1, highWaterMark: CHUNK_BYTES }) as AsyncIterable<Buffer>;
}
