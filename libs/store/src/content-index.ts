import type { Redis } from "ioredis";
import type { Bytes, Digest, TeamId } from "#pipeline";
import { redisKey } from "#redis";

const LIFE_SECONDS = 14 * 24 * 3600;
const BATCH = 2000;

/** Where a file that a client once sent lies in the store, by its digest, so that no client sends it again. */
export class ContentIndex {
  constructor(private readonly redis: Redis) {}

  /** The packs that it names may be gone. */
  async find(team: TeamId, digests: readonly Digest[]): Promise<Bytes[]> {
    const found: Bytes[] = [];
    for (let at = 0; at < digests.length; at += BATCH) {
      const texts = await this.redis.mget(digests.slice(at, at + BATCH).map((digest) => keyOf(team, digest)));
      for (const text of texts) if (text) found.push(JSON.parse(text) as Bytes);
    }
    return found;
  }

  async add(team: TeamId, contents: readonly Bytes[]): Promise<void> {
    for (let at = 0; at < contents.length; at += BATCH) {
      const batch = contents.slice(at, at + BATCH);
      const commands = batch.map((bytes) => ["setex", keyOf(team, bytes.digest), LIFE_SECONDS, JSON.stringify(bytes)]);
      for (const [error] of (await this.redis.pipeline(commands).exec()) ?? []) if (error) throw error;
    }
  }
}

function keyOf(team: TeamId, digest: Digest): string {
  return redisKey("content", "v1", team, digest);
}
