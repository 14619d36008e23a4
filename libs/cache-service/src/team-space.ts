import type { Redis } from "ioredis";
import type { Digest, TeamId } from "#pipeline";
import { redisKey } from "#redis";
import type { Holding, Holds, OwnBlobs } from "#store";

/** Eviction ends a record or a mount sooner, by its own limits. */
export const LIFE_MS = 365 * 24 * 3600_000;

const BATCH = 1000;

/** One team's part of the cache service. None of its Redis keys is a record's, so no step of ours ever finds them. */
export class TeamSpace {
  constructor(
    readonly team: TeamId,
    readonly redis: Redis,
    readonly holds: Holds,
    readonly blobs: OwnBlobs,
  ) {}

  key(...parts: readonly string[]): string {
    return redisKey("engine-cache", "v1", this.team, ...parts);
  }

  holding(kind: string, blobs: readonly Digest[]): Holding {
    return { team: this.team, kind, layers: [], blobs: [...new Set(blobs)] };
  }

  /** Reads keys that hold JSON. */
  async read<T>(keys: readonly string[]): Promise<(T | undefined)[]> {
    const texts = await this.run<string | null>(keys.map((key) => ["get", key]));
    return texts.map((text) => (text === null ? undefined : (JSON.parse(text) as T)));
  }

  async run<T>(commands: readonly (string | number)[][]): Promise<T[]> {
    const replies: T[] = [];
    for (let at = 0; at < commands.length; at += BATCH) {
      for (const [error, reply] of (await this.redis.pipeline(commands.slice(at, at + BATCH)).exec()) ?? []) {
        if (error) throw error;
        replies.push(reply as T);
      }
    }
    return replies;
  }
}
