import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { access, type FileHandle, link, mkdir, open, readdir, rename, rm, stat, unlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Chunks } from "#files";
import {
  codeOf,
  type Digest,
  finishHash,
  hexOf,
  InfrastructureError,
  isDigest,
  LostBlobError,
  messageOf,
  newHash,
  type TeamId,
} from "#pipeline";
import {
  type ByteRange,
  type KnownBlob,
  type OwnBlobs,
  type OwnStore,
  type StoredBlob,
  WrongDigestError,
} from "./blob-store.js";
import { keyInFolder } from "./farm-key.js";

/** The layout's version, and the name of its top folder. */
const LAYOUT = "v1";
const PARTIAL = "partial";
const LARGEST_READ = 1 << 20;
const MOST_UNWRITTEN = 4 << 20;

/** Blobs in a folder that all gateways and workers see, as `v1/TEAM/AB/ABCD…`. */
export class FolderStore implements OwnStore {
  constructor(private readonly root: string) {}

  forTeam(team: TeamId): OwnBlobs {
    return new FolderBlobs(join(this.root, LAYOUT, team));
  }

  farmKey(): Promise<string> {
    return keyInFolder(this.root);
  }

  async check(): Promise<void> {
    try {
      await mkdir(join(this.root, LAYOUT), { recursive: true });
      await access(join(this.root, LAYOUT), constants.W_OK);
    } catch (error) {
      throw new InfrastructureError(`the store ${this.root} cannot be written: ${messageOf(error)}`, { cause: error });
    }
  }

  async *list(): AsyncGenerator<StoredBlob[]> {
    for (const team of (await namesIn(join(this.root, LAYOUT))) as TeamId[]) {
      for (const shard of await namesIn(join(this.root, LAYOUT, team))) {
        const files = shard === PARTIAL ? [] : await filesIn(join(this.root, LAYOUT, team, shard));
        yield files.flatMap(({ name, ...facts }) => {
          const digest = `sha256:${name}`;
          return isDigest(digest) ? [{ team, digest, ...facts }] : [];
        });
      }
    }
  }

  async dropUnfinished(olderThanMs: number): Promise<void> {
    for (const team of await namesIn(join(this.root, LAYOUT))) {
      const folder = join(this.root, LAYOUT, team, PARTIAL);
      for (const { name, writtenAt } of await filesIn(folder)) {
        if (writtenAt < Date.now() - olderThanMs) await rm(join(folder, name), { force: true });
      }
    }
  }
}

async function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: unknown) => {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return [];
    throw error;
  });
}

async function filesIn(folder: string): Promise<{ name: string; size: number; writtenAt: number }[]> {
  const files = (await namesIn(folder)).map(async (name) => {
    const facts = await stat(join(folder, name)).catch((error: unknown) => {
      if (codeOf(error) !== "ENOENT") throw error;
    });
    return facts?.isFile() ? [{ name, size: facts.size, writtenAt: facts.mtimeMs }] : [];
  });
  return (await Promise.all(files)).flat();
}

/** Nothing is flushed to disk: readers check digests, so what a power cut tears is a miss and is built again. */
class FolderBlobs implements OwnBlobs {
  constructor(private readonly folder: string) {}

  async has(digest: Digest): Promise<boolean> {
    return (await this.sizeOf(digest)) !== undefined;
  }

  async sizeOf(digest: Digest): Promise<number | undefined> {
    try {
      return (await stat(this.fileOf(digest))).size;
    } catch (error) {
      if (codeOf(error) === "ENOENT") return undefined;
      throw error;
    }
  }

  async *read(digest: Digest, range?: ByteRange): AsyncGenerator<Buffer> {
    const file = await open(this.fileOf(digest)).catch((error: unknown) => {
      throw codeOf(error) === "ENOENT" ? new LostBlobError(digest) : error;
    });
    try {
      let at = range?.start ?? 0;
      const end = range ? at + range.length : (await file.stat()).size;
      while (at < end) {
        const buffer = Buffer.allocUnsafe(Math.min(LARGEST_READ, end - at));
        const { bytesRead } = await file.read(buffer, 0, buffer.length, at);
        if (bytesRead === 0) return;
        at += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }

  write(chunks: Chunks): Promise<Digest> {
    return this.store(chunks);
  }

  async receive(digest: Digest, chunks: Chunks): Promise<void> {
    await this.store(chunks, digest);
  }

  async adopt({ digest }: KnownBlob, file: string): Promise<boolean> {
    const partial = join(this.folder, PARTIAL, randomUUID());
    try {
      await inFolder(partial, () => link(file, partial));
      await inFolder(this.fileOf(digest), () => rename(partial, this.fileOf(digest)));
      return true;
    } catch {
      // If more is wrong than the link, the write that follows says what.
      return false;
    } finally {
      await rm(partial, { force: true }).catch(() => undefined);
    }
  }

  async remove(digest: Digest): Promise<void> {
    await unlink(this.fileOf(digest)).catch((error: unknown) => {
      if (codeOf(error) !== "ENOENT") throw error;
    });
  }

  private async store(chunks: Chunks, expected?: Digest): Promise<Digest> {
    const partial = join(this.folder, PARTIAL, randomUUID());
    try {
      const digest = await fill(await inFolder(partial, () => open(partial, "wx")), chunks);
      if (expected && digest !== expected) throw new WrongDigestError(expected, digest);
      await inFolder(this.fileOf(digest), () => rename(partial, this.fileOf(digest)));
      return digest;
    } catch (error) {
      await rm(partial, { force: true }).catch(() => undefined);
      throw error;
    }
  }

  fileOf(digest: Digest): string {
    const hex = hexOf(digest);
    return join(this.folder, hex.slice(0, 2), hex);
  }
}

/** Chunks that come during a write go out together in the next, so their maker and the disk work at the same time. */
async function fill(file: FileHandle, chunks: Chunks): Promise<Digest> {
  const hash = newHash();
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  }
  try {
    await pipeline(hashed(), file.createWriteStream({ highWaterMark: MOST_UNWRITTEN }));
  } finally {
    await file.close();
  }
  return finishHash(hash);
}

/** Makes the folder of `path` only if `create` turns out to need it. */
async function inFolder<T>(path: string, create: () => Promise<T>): Promise<T> {
  try {
    return await create();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    await mkdir(dirname(path), { recursive: true });
    return create();
  }
}
