import type { Redis } from "ioredis";
import type { Bytes, Digest, TeamId } from "#pipeline";
import { defineScript, redisKey } from "#redis";

const LIFE_SECONDS = 14 * 24 * 3600;
const BATCH = 2000;

const put = defineScript(`for at, key in ipairs(KEYS) do redis.call('SETEX', key, ${LIFE_SECONDS}, ARGV[at]) end`);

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
      const texts = batch.map((bytes) => JSON.stringify(bytes));
      await put(
        this.redis,
        batch.map(({ digest }) => keyOf(team, digest)),
        texts,
      );
    }
  }
}

function keyOf(team: TeamId, digest: Digest): string {
  return redisKey("content", "v1", team, digest);
}
