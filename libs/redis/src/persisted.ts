import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { InfrastructureError } from "#pipeline";

/** While an fsync is under way, Redis answers writes and puts off appending them to its file, for up to 2 s. */
const LONGEST_DEFERRAL_MS = 2500;
const POLL_MS = 10;

/** Resolves once what Redis has answered so far is in its append-only file, if it keeps one. */
export async function persisted(redis: Redis): Promise<void> {
  for (const deadline = Date.now() + LONGEST_DEFERRAL_MS; ; await delay(POLL_MS)) {
    const isLate = Date.now() > deadline;
    const info = await redis.info("persistence");
    if (/^aof_last_write_status:err/m.test(info)) {
      throw new InfrastructureError("Redis cannot write its append-only file: see its log, and the room on its disk");
    }
    if (isLate || !/^aof_buffer_length:[1-9]/m.test(info)) return;
  }
}
