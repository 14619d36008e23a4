import type { Redis } from "ioredis";
import type { Bytes, Digest, Layer, TeamId } from "#pipeline";
import { defineScript, LUA_NOW, redisKey } from "#redis";

/*
 * Whatever in Redis refers to blobs has a hold, which is named by its Redis key. A blob lives for as long as a hold
 * names it. Eviction deletes the key of the hold that was used least recently, and a hold ends when its key is gone.
 */

/** A hash from a hold's name to its `Holding`, and a sorted set of the names by their last use. */
export const HOLDS = redisKey("holds", "v1");
export const HOLDS_BY_USE = redisKey("holds", "v1", "by-use");

/** Uses are gathered for this long, so that a hit costs no round trip of its own. */
const GATHER_MS = 200;
const BATCH = 1000;

export interface Holding {
  readonly team: TeamId;
  /** What `cache stats` counts it as: `record`, `volume` and so on. */
  readonly kind: string;
  /** Each stands for its index, and for every pack that the index names. */
  readonly layers: readonly Digest[];
  readonly blobs: readonly Digest[];
  /** It is never evicted, and ends only with its key. */
  readonly fixed?: boolean;
  /** For this long after its last use, a blob that is missing may be on its way, and is not lost. */
  readonly arrivalMs?: number;
}

export function holdingOf(
  team: TeamId,
  kind: string,
  layers: readonly Layer[],
  contents: readonly Bytes[] = [],
): Holding {
  const packs = contents.flatMap(({ place }) => place?.pack ?? []);
  return { team, kind, layers: [...new Set(layers.map(({ digest }) => digest))], blobs: [...new Set(packs)] };
}

/** Lua, after `LUA_NOW`, for a script that writes a key and its hold together. `holding` is a `Holding` in JSON. */
export const LUA_HOLD = `
local function hold(key, holding)
  redis.call('HSET', '${HOLDS}', key, holding)
  redis.call('ZADD', '${HOLDS_BY_USE}', now, key)
end`;

const put = defineScript(`${LUA_NOW}${LUA_HOLD}
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
hold(KEYS[1], ARGV[3])`);

/** Takes each name, and how many milliseconds ago it was used. */
const touch = defineScript(`${LUA_NOW}
for at = 1, #ARGV, 2 do redis.call('ZADD', '${HOLDS_BY_USE}', 'XX', 'GT', now - ARGV[at + 1], ARGV[at]) end`);

export class Holds {
  private readonly used = new Map<string, number>();
  private gathering?: NodeJS.Timeout;

  constructor(private readonly redis: Redis) {}

  /** Sets a string key, for at most `lifeMs`, and its hold. */
  async put(key: string, value: string | Buffer, lifeMs: number, holding: Holding): Promise<void> {
    await put(this.redis, [key], [value, lifeMs, JSON.stringify(holding)]);
  }

  /** Holds one blob that has no key of its own. */
  keep(team: TeamId, kind: string, blob: Digest, lifeMs: number, fixed = false): Promise<void> {
    return this.put(redisKey("kept", kind, team, blob), "", lifeMs, { team, kind, layers: [], blobs: [blob], fixed });
  }

  /** Notes a use. Nobody waits for it, and its loss costs a rebuild at worst. */
  touch(keys: Iterable<string>): void {
    const now = Date.now();
    for (const key of keys) this.used.set(key, now);
    this.gathering ??= setTimeout(() => void this.flush().catch(() => undefined), GATHER_MS).unref();
  }

  async flush(): Promise<void> {
    clearTimeout(this.gathering);
    this.gathering = undefined;
    const now = Date.now();
    const args = [...this.used].flatMap(([key, at]) => [key, now - at]);
    this.used.clear();
    while (args.length > 0) await touch(this.redis, [], args.splice(0, 2 * BATCH));
  }
}
