import type { Redis } from "ioredis";
import { compareText } from "#pipeline";
import { defineScript, LUA_NOW, OUTAGE_MS, redisKey } from "#redis";
import type { WorkerName } from "#store";
import type { Abilities } from "./needs.js";

export interface WorkerInfo extends WorkerName, Abilities {
  readonly runtime: string;
  readonly slots: number;
  readonly busy: number;
  /** Why it takes no commands for now. */
  readonly fault?: string;
  /** How many services it runs, and how many it may. They hold no slot. */
  readonly services: number;
  readonly mostServices: number;
  readonly disk: { readonly bytes: number; readonly budget: number };
  readonly startedAt: string;
}

const MEMBERS = redisKey("workers");
const CACHED_MS = 1000;

/** Long, because a dead worker's queues are cleared only by a gateway that finds it in the list. */
const MEMBERS_LIFE_MS = 30 * 24 * 3600_000;

/**
 * A departure is reported again this much later. The first to hear of it may die or lose Redis, and a gateway that has
 * not heard yet may use the worker's queues, which brings them back. The set has `ID/DELAY`, by when it is due.
 */
const REMINDERS = redisKey("workers", "departed");
const REMINDER_MS = [5000, 30_000, 2 * OUTAGE_MS];

const beat = defineScript(`
redis.call('SADD', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[1], ${MEMBERS_LIFE_MS})
redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])`);

/**
 * Takes the start of workers' keys, and the ids that the caller last saw, which a wiped Redis may never hear of again.
 * Gives the living workers' descriptions, and the ids of the dead, whom it strikes off.
 */
const call = defineScript<[string[], string[]]>(`${LUA_NOW}
local alive, dead = {}, {}
for at = 2, #ARGV do redis.call('SADD', KEYS[1], ARGV[at]) end
for _, id in ipairs(redis.call('SMEMBERS', KEYS[1])) do
  local info = redis.call('GET', ARGV[1] .. id)
  if info then table.insert(alive, info) else
    table.insert(dead, id)
    redis.call('SREM', KEYS[1], id)
    for _, ms in ipairs({ ${REMINDER_MS.join()} }) do redis.call('ZADD', KEYS[2], now + ms, id .. '/' .. ms) end
    redis.call('PEXPIRE', KEYS[2], ${MEMBERS_LIFE_MS})
  end
end
for _, due in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], '-inf', now)) do
  table.insert(dead, string.match(due, '^(.*)/'))
  redis.call('ZREM', KEYS[2], due)
end
return { alive, dead }`);

/** The workers that are alive. */
export class Roster {
  private cached?: { readonly at: number; readonly workers: Promise<WorkerInfo[]> };
  private known: readonly string[] = [];

  /** `onDeparture` is called for each worker that is gone: in every process that listed it, and again later. */
  constructor(
    private readonly redis: Redis,
    private readonly onDeparture: (worker: string) => void = () => undefined,
  ) {}

  async announce(worker: WorkerInfo, lifeMs: number): Promise<void> {
    await beat(this.redis, [MEMBERS, redisKey("worker", worker.id)], [worker.id, JSON.stringify(worker), lifeMs]);
  }

  async withdraw(worker: string): Promise<void> {
    await this.redis.del(redisKey("worker", worker));
  }

  /** By name. The answer may be up to `staleMs` old. */
  list(staleMs = CACHED_MS): Promise<WorkerInfo[]> {
    if (this.cached && Date.now() - this.cached.at < staleMs) return this.cached.workers;
    const workers = call(this.redis, [MEMBERS, REMINDERS], [redisKey("worker", ""), ...this.known]).then(
      ([alive, dead]) => {
        const living = alive.map((text) => JSON.parse(text) as WorkerInfo);
        const gone = new Set(dead);
        this.known = living.map(({ id }) => id);
        for (const worker of this.known) gone.delete(worker);
        for (const worker of gone) this.onDeparture(worker);
        return living.sort((a, b) => compareText(a.name, b.name));
      },
    );
    this.cached = { at: Date.now(), workers };
    workers.catch(() => (this.cached = undefined));
    return workers;
  }
}
