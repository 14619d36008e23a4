import { createHash } from "node:crypto";
import type { Redis } from "ioredis";
import { messageOf } from "#pipeline";

export const KEY_PREFIX = "windrow:";

/** Parts are names of ours, digests and random ids. A user's text is hashed before it gets here. */
export function redisKey(...parts: readonly string[]): string {
  return KEY_PREFIX + parts.join(":");
}

/** Lua that sets `now` to Redis's own time in milliseconds, so that no machine's clock matters. */
export const LUA_NOW = `
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)`;

export type Script<T> = (
  redis: Redis,
  keys: readonly string[],
  args?: readonly (string | number | Buffer)[],
) => Promise<T>;

export function defineScript<T>(lua: string): Script<T> {
  const sha = createHash("sha1").update(lua).digest("hex");
  return async (redis, keys, args = []) => {
    try {
      return (await redis.evalsha(sha, keys.length, ...keys, ...args)) as T;
    } catch (error) {
      if (!messageOf(error).startsWith("NOSCRIPT")) throw error;
      return (await redis.eval(lua, keys.length, ...keys, ...args)) as T;
    }
  };
}
