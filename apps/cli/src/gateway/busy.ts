import { setTimeout as delay } from "node:timers/promises";
import { BusyError } from "#pipeline";

const PATIENCE_MS = 3600_000;
const LONGEST_PAUSE_MS = 10_000;

/** Repeats a request that the farm is too busy to take. It has had no effect, so that is always safe. */
export async function whenAdmitted<T>(request: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  const end = Date.now() + PATIENCE_MS;
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (!(error instanceof BusyError) || Date.now() > end) throw error;
      if (tries === 1) process.stderr.write(`The farm is busy, so this waits: ${error.message}\n`);
      const pause = Math.max(error.retryAfterMs, Math.min(tries * error.retryAfterMs, LONGEST_PAUSE_MS));
      // Those who were refused together do not come back together.
      await delay(pause * (1 + Math.random() / 2), null, { signal });
    }
  }
}
