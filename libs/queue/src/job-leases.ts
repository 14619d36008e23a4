import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { defineScript, isJustBack, patient, redisKey } from "#redis";

const POLL_MS = 250;

/** Takes the holder and the lease's length. */
const hold = defineScript<number>(`
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1`);

const release = defineScript(`if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end`);

/**
 * Keeps a job from running in two gateways. BullMQ's own lock expires while Redis is away and cannot be taken back, so
 * the job is then handed out again. This lease can, and the second taker waits for it.
 */
export class JobLeases {
  private readonly redis: Redis;

  constructor(
    redis: Redis,
    private readonly leaseMs: number,
    private readonly closing: AbortSignal,
  ) {
    this.redis = patient(redis);
  }

  async during(job: string, run: () => Promise<void>): Promise<void> {
    const { redis, leaseMs } = this;
    const [keys, holder] = [[redisKey("job-lease", job)], randomUUID()];
    const take = (): Promise<number> => hold(redis, keys, [holder, leaseMs]);
    // After an outage, the gateway that has the job goes first.
    while (redis.status !== "ready" || isJustBack(redis) || !(await take())) {
      await delay(POLL_MS);
      this.closing.throwIfAborted();
    }
    let renewing: Promise<unknown> | undefined;
    const renew = (): Promise<unknown> =>
      take()
        .catch(() => undefined)
        .finally(() => (renewing = undefined));
    const renewal = setInterval(() => void (renewing ??= renew()), Math.min(1000, leaseMs / 4));
    try {
      await run();
    } finally {
      clearInterval(renewal);
      void Promise.resolve(renewing)
        .then(() => release(redis, keys, [holder]))
        .catch(() => undefined);
    }
  }
}
