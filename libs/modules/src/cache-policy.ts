import { parseDuration } from "#images";
import { type FunctionDef, InputError } from "#pipeline";

const SHORTEST_MS = 1000;
const LONGEST_MS = 7 * 24 * 3600_000;

/** How long a function's result is kept: in milliseconds for the whole team, for one run, or not at all. */
export type Keeping = number | "session" | "never";

export function keepingOf({ originalName, cachePolicy, timeToLive }: FunctionDef, cachesByDefault: boolean): Keeping {
  const what = `the cache setting of ${originalName}`;
  if (cachePolicy !== "Default") {
    if (timeToLive !== undefined) throw new InputError(`${what}: only the policy Default takes a time to live`);
    return cachePolicy === "Never" ? "never" : "session";
  }
  const ms = timeToLive === undefined ? LONGEST_MS : parseDuration(timeToLive, what) / 1e6;
  if (ms === 0) return "never";
  if (ms < SHORTEST_MS || ms > LONGEST_MS) {
    throw new InputError(`${what}: a time to live must be from 1s to 168h, and is ${timeToLive}`);
  }
  return cachesByDefault ? Math.round(ms) : "session";
}
