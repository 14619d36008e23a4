import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { InfrastructureError } from "#pipeline";
import { type Bus, type FarmRedis, redisKey } from "#redis";
import type { Holding } from "#store";

const ANSWER_MS = 10_000;
const POLL_MS = 5;

/** What one process's live sessions or attempts refer to. */
export interface Pins {
  /** How long ago the oldest of them began. A blob written since then may be about to get a hold. */
  readonly ageMs: number;
  readonly holds: readonly string[];
  readonly holdings: readonly Holding[];
}

/*
 * Pins stay in each process's memory, and a sweep asks for them. So pinning costs a build nothing, and a pin ends at
 * once with its session or its process.
 */

export async function answerRollCalls(redis: FarmRedis, bus: Bus, pins: () => Pins | Promise<Pins>): Promise<void> {
  const answer = async (list: string): Promise<void> => {
    await redis
      .multi()
      .rpush(list, JSON.stringify(await pins()))
      .pexpire(list, ANSWER_MS)
      .exec();
  };
  // The caller reports a missing answer.
  await bus.listen(channelOf(redis), (list) => void answer(list).catch(() => undefined));
}

/** Fails unless every process that heard it answers. */
export async function callRoll(redis: FarmRedis): Promise<Pins[]> {
  const list = redisKey("sweep", "pins", randomUUID());
  const expected = await redis.publish(channelOf(redis), list);
  const answers: Pins[] = [];
  for (const deadline = Date.now() + ANSWER_MS; answers.length < expected;) {
    const answer = await redis.lpop(list);
    if (answer !== null) answers.push(JSON.parse(answer) as Pins);
    else if (Date.now() < deadline) await delay(POLL_MS);
    else {
      const silent = `${expected - answers.length} of ${expected} gateways and workers`;
      throw new InfrastructureError(`nothing more was evicted, because ${silent} did not say what they are using`);
    }
  }
  return answers;
}

/** All of a server's databases share its channels. */
function channelOf(redis: FarmRedis): string {
  return redisKey("sweep", "roll-call", String(redis.options.db ?? 0));
}
