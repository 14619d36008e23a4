/** A volume that nobody uses for this long is gone, even if no eviction runs. */
export const VOLUME_LIFE_MS = 90 * 24 * 3600_000;

/** A lock as its holder set it. A write that names it counts only while the key still has that value. */
export interface LockValue {
  readonly key: string;
  readonly value: string;
}

/** A compare-and-set of a cache volume's head, for a script of its own or for the one that ends a flight. */
export interface HeadWrite {
  readonly key: string;
  /** The set of the team's volumes, and this one's member. */
  readonly index: string;
  readonly id: string;
  readonly lock?: LockValue;
  /** "" for a volume that does not exist. */
  readonly expected: string;
  readonly version: string;
  /** These three are JSON. */
  readonly identity: string;
  readonly contents: string;
  readonly holding: string;
}

/** `stale` if a head is no longer the expected one, and `unlocked` if a lock was lost. */
export type HeadRefusal = "stale" | "unlocked";

/** Lua, after `LUA_HOLD`. `writeHeads` takes `HeadWrite`s in JSON, and does all, or none and gives a `HeadRefusal`. */
export const LUA_WRITE_HEADS = `
local function writeHeads(text)
  local writes = cjson.decode(text)
  for _, w in ipairs(writes) do
    if w.lock and redis.call('GET', w.lock.key) ~= w.lock.value then return 'unlocked' end
    if (redis.call('HGET', w.key, 'version') or '') ~= w.expected then return 'stale' end
  end
  for _, w in ipairs(writes) do
    redis.call('HSET', w.key, 'version', w.version, 'identity', w.identity, 'contents', w.contents, 'usedAt', now)
    redis.call('HSETNX', w.key, 'origin', w.version)
    redis.call('SADD', w.index, w.id)
    for _, key in ipairs({ w.key, w.index }) do redis.call('PEXPIRE', key, ${VOLUME_LIFE_MS}) end
    hold(w.key, w.holding)
  end
end`;
