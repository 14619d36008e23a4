import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import type { Chunks } from "#files";
import { type Digest, LostBlobError, type TeamId } from "#pipeline";
import { defineScript, LUA_NOW, patient, redisKey } from "#redis";
import type { BlobStore, ByteRange, KnownBlob, Store } from "./blob-store.js";

/** When each `TEAM/DIGEST` was last written or found. Whoever did that may be about to give it a hold. */
export const FRESH_BLOBS = redisKey("sweep", "fresh");
/** The blobs that a sweep is removing at this moment. */
export const DOOMED_BLOBS = redisKey("sweep", "doomed");
/** It exists while a sweep runs. */
export const SWEEP_LOCK = redisKey("sweep", "lock");
/** The store's size at the last sweep, plus all that was written since. */
export const STORE_BYTES = redisKey("sweep", "bytes");

const DOOM_POLL_MS = 20;

const freshen = defineScript<"calm" | "sweeping" | "doomed">(`${LUA_NOW}
if redis.call('SISMEMBER', '${DOOMED_BLOBS}', ARGV[1]) == 1 then return 'doomed' end
redis.call('ZADD', '${FRESH_BLOBS}', now, ARGV[1])
if ARGV[2] ~= '0' then redis.call('INCRBY', '${STORE_BYTES}', ARGV[2]) end
return redis.call('EXISTS', '${SWEEP_LOCK}') == 1 and 'sweeping' or 'calm'`);

/** Makes a store safe beside sweeps: a blob that was just written, or that `has` just found, is not taken away. */
export class GuardedBlobs implements BlobStore {
  constructor(
    private readonly blobs: BlobStore,
    private readonly redis: Redis,
    private readonly team: TeamId,
  ) {}

  async has(digest: Digest): Promise<boolean> {
    await this.guard(digest, 0);
    return this.blobs.has(digest);
  }

  read(digest: Digest, range?: ByteRange): Chunks {
    return this.blobs.read(digest, range);
  }

  async write(chunks: Chunks): Promise<Digest> {
    let size = 0;
    const counted = async function* (): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        size += chunk.length;
        yield chunk;
      }
    };
    const digest = await this.blobs.write(counted());
    await this.arrived(digest, size);
    return digest;
  }

  async adopt(blob: KnownBlob, file: string): Promise<boolean> {
    if (!(await this.blobs.adopt?.(blob, file))) return false;
    await this.arrived(blob.digest, blob.size);
    return true;
  }

  /** For a blob that has just come into the store by another way. It fails if a sweep removed an older copy, and this. */
  async arrived(digest: Digest, size: number): Promise<void> {
    if ((await this.guard(digest, size)) && !(await this.blobs.has(digest))) throw new LostBlobError(digest);
  }

  remove(digest: Digest): Promise<void> {
    return this.blobs.remove(digest);
  }

  /** Returns whether a sweep may have been at the blob before this. */
  private async guard(digest: Digest, newBytes: number): Promise<boolean> {
    for (let waited = false; ; waited = true) {
      const state = await freshen(this.redis, [], [`${this.team}/${digest}`, newBytes]);
      if (state !== "doomed") return waited || state === "sweeping";
      await delay(DOOM_POLL_MS);
    }
  }
}

export interface GuardedStore extends Store {
  forTeam(team: TeamId): GuardedBlobs;
}

export function guarded(store: Store, redis: Redis): GuardedStore {
  return { check: () => store.check(), forTeam: (team) => new GuardedBlobs(store.forTeam(team), patient(redis), team) };
}
