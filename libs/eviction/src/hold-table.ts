import type { Redis } from "ioredis";
import { defineScript } from "#redis";
import { type Holding, HOLDS, HOLDS_BY_USE } from "#store";
import { BATCH, batchesOf } from "./batches.js";

export interface Hold {
  readonly name: string;
  readonly usedAt: number;
  readonly holding: Holding;
}

const END = `
local function finish(name)
  redis.call('UNLINK', name)
  redis.call('HDEL', '${HOLDS}', name)
  redis.call('ZREM', '${HOLDS_BY_USE}', name)
end`;

/** Takes a cursor. Gives the next, and then each hold's name, last use and holding. It ends those whose key is gone. */
const scan = defineScript<[string, [string, string, string][]]>(`${END}
local page, holds = redis.call('HSCAN', '${HOLDS}', ARGV[1], 'COUNT', ${BATCH}), {}
for at = 1, #page[2], 2 do
  local name = page[2][at]
  if redis.call('EXISTS', name) == 0 then finish(name)
  else table.insert(holds, { name, redis.call('ZSCORE', '${HOLDS_BY_USE}', name) or '0', page[2][at + 1] }) end
end
return { page[1], holds }`);

/** Takes each hold's name and last use. Gives the names of those that have been used again, and so stay. */
const evict = defineScript<string[]>(`${END}
local spared = {}
for at = 1, #ARGV, 2 do
  if tonumber(redis.call('ZSCORE', '${HOLDS_BY_USE}', ARGV[at]) or 0) > tonumber(ARGV[at + 1]) then table.insert(spared, ARGV[at])
  else finish(ARGV[at]) end
end
return spared`);

/** The sweeper's side of the holds. No command touches more than a batch, so Redis is never held up. */
export class HoldTable {
  constructor(private readonly redis: Redis) {}

  /** A hold may come twice. One that is made meanwhile may not come. */
  async *all(): AsyncGenerator<Hold[]> {
    let cursor = "0";
    do {
      const [next, rows] = await scan(this.redis, [], [cursor]);
      yield rows.map(([name, usedAt, json]) => ({
        name,
        usedAt: Number(usedAt),
        holding: JSON.parse(json) as Holding,
      }));
      cursor = next;
    } while (cursor !== "0");
  }

  /** The holdings of all that were made or used since `time`. */
  async *usedSince(time: number): AsyncGenerator<Holding[]> {
    // A hold only ever moves forward, so paging by score misses none. Each page ends with all that share its last score.
    for (let from = String(time); ;) {
      const last = await this.redis.zrangebyscore(HOLDS_BY_USE, from, "+inf", "WITHSCORES", "LIMIT", BATCH, 1);
      const to = last[1] ?? "+inf";
      for (const names of batchesOf(await this.redis.zrangebyscore(HOLDS_BY_USE, from, to))) {
        yield (await this.redis.hmget(HOLDS, ...names)).flatMap((json) => (json ? [JSON.parse(json) as Holding] : []));
      }
      if (to === "+inf") return;
      from = `(${to}`;
    }
  }

  /** Returns the names of those that were spared. */
  async evict(holds: readonly Pick<Hold, "name" | "usedAt">[]): Promise<Set<string>> {
    const spared = new Set<string>();
    for (const batch of batchesOf(holds)) {
      const args = batch.flatMap(({ name, usedAt }) => [name, usedAt]);
      for (const name of await evict(this.redis, [], args)) spared.add(name);
    }
    return spared;
  }
}
