import type { Redis } from "ioredis";
import { compareText, type Platform } from "#pipeline";
import { defineScript, redisKey } from "#redis";
import type { WorkerName } from "#store";

export interface WorkerInfo extends WorkerName {
  readonly runtime: string;
  readonly platforms: readonly Platform[];
  readonly slots: number;
  readonly busy: number;
  readonly disk: { readonly bytes: number; readonly budget: number };
  readonly startedAt: string;
}

const MEMBERS = redisKey("workers");
const CACHED_MS = 1000;

const beat = defineScript(`
redis.call('SADD', KEYS[1], ARGV[1])
redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])`);

/** Gives the living workers' descriptions, and the ids of the dead, whom it strikes off. */
const call = defineScript<[string[], string[]]>(`
local alive, dead = {}, {}
for _, id in ipairs(redis.call('SMEMBERS', KEYS[1])) do
  local info = redis.call('GET', ARGV[1] .. id)
  if info then table.insert(alive, info) else table.insert(dead, id); redis.call('SREM', KEYS[1], id) end
end
return { alive, dead }`);

/** The workers that are alive. */
export class Roster {
  private cached?: { readonly at: number; readonly workers: Promise<WorkerInfo[]> };

  /** `onDeparture` is called in one process of the farm for each worker that is gone. */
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
    const workers = call(this.redis, [MEMBERS], [redisKey("worker", "")]).then(([alive, dead]) => {
      for (const worker of dead) this.onDeparture(worker);
      return alive.map((text) => JSON.parse(text) as WorkerInfo).sort((a, b) => compareText(a.name, b.name));
    });
    this.cached = { at: Date.now(), workers };
    workers.catch(() => (this.cached = undefined));
    return workers;
  }
}
