import type { Redis } from "ioredis";
import type { JobName } from "#jobs";
import { type Bus, defineScript, redisKey } from "#redis";

const MOVES = redisKey("session-moved");

/** Far longer than a gateway can take to notice that it has lost a client. */
const LIFE_MS = 24 * 3600_000;

/** Epoch, job's id. */
const take = defineScript<number>(`
local held = redis.call('GET', KEYS[1]) or '0'
if held == 'closed' or tonumber(held) > tonumber(ARGV[1]) then return held == 'closed' and -1 or 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ${LIFE_MS})
redis.call('PUBLISH', '${MOVES}', ARGV[2] .. ' ' .. ARGV[1])
return 1`);

/** Epoch. */
const close = defineScript<number>(`
local held = redis.call('GET', KEYS[1]) or '0'
if held ~= 'closed' and tonumber(held) > tonumber(ARGV[1]) then return 0 end
redis.call('SET', KEYS[1], 'closed', 'PX', ${LIFE_MS})
return 1`);

/** Which of a session's connections counts: the one of the highest epoch. The first has 0, and writes nothing. */
export class Seats {
  constructor(
    private readonly redis: Redis,
    private readonly bus: Bus,
  ) {}

  async take(job: JobName, epoch: number): Promise<"taken" | "overtaken" | "closed"> {
    const verdict = await take(this.redis, [keyOf(job)], [epoch, job.id]);
    return verdict === 1 ? "taken" : verdict === 0 ? "overtaken" : "closed";
  }

  /** Returns false if the session has been resumed since. Otherwise it never will be. */
  async close(job: JobName, epoch: number): Promise<boolean> {
    return (await close(this.redis, [keyOf(job)], [epoch])) === 1;
  }

  /** A gateway that misses the news learns it from its client's silence. */
  async watch(onMove: (id: string, epoch: number) => void): Promise<void> {
    await this.bus.listen(MOVES, (message) => {
      const [id = "", epoch] = message.split(" ");
      onMove(id, Number(epoch));
    });
  }
}

function keyOf({ team, id }: JobName): string {
  return redisKey("session", "v1", team, id);
}
