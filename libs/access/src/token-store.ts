import { createHash, randomBytes } from "node:crypto";
import type { Redis } from "ioredis";
import { defineScript, LUA_NOW, redisKey } from "#redis";
import type { Token } from "./caller.js";

const FORMAT = 1;
const TEXT = /^wr_([0-9a-f]{16})_[\w-]{43}$/;

/** The IDs of all tokens, by when they expire. */
const INDEX = redisKey("tokens", "v1");

/** Carries the ID of each token that is revoked. */
export const REVOCATIONS = redisKey("revocations");

export interface StoredToken {
  readonly token: Token;
  readonly hash: string;
}

export type NewToken = Omit<Token, "id">;

const add = defineScript<null>(`${LUA_NOW}
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('SET', KEYS[2], ARGV[2])
redis.call('ZADD', KEYS[1], ARGV[3] == '' and '+inf' or now + ARGV[3], ARGV[1])
if ARGV[3] ~= '' then redis.call('PEXPIRE', KEYS[2], ARGV[3]) end`);

const remove = defineScript<null>(`
redis.call('ZREM', KEYS[1], ARGV[1])
redis.call('DEL', KEYS[2])
redis.call('PUBLISH', ARGV[2], ARGV[1])`);

/** The farm's tokens, in Redis. Of a token's text it has only the hash. */
export class TokenStore {
  constructor(private readonly redis: Redis) {}

  async create(wanted: NewToken): Promise<{ token: Token; text: string }> {
    const id = randomBytes(8).toString("hex");
    const lifeMs = wanted.expiresAt && Math.max(1, wanted.expiresAt - Date.now());
    const text = `wr_${id}_${randomBytes(32).toString("base64url")}`;
    const token = { ...wanted, id };
    const stored = JSON.stringify({ format: FORMAT, token, hash: hashOf(text) });
    await add(this.redis, [INDEX, keyOf(id)], [id, stored, lifeMs ?? ""]);
    return { token, text };
  }

  async get(ids: readonly string[]): Promise<(StoredToken | undefined)[]> {
    if (ids.length === 0) return [];
    return (await this.redis.mget(ids.map(keyOf))).map((text) => {
      const stored = text === null ? undefined : (JSON.parse(text) as StoredToken & { format: number });
      return stored?.format === FORMAT ? stored : undefined;
    });
  }

  /** Those of every team, the oldest first. */
  async list(): Promise<Token[]> {
    const stored = await this.get(await this.redis.zrange(INDEX, "0", "-1"));
    return stored.flatMap((each) => each?.token ?? []).sort((a, b) => (a.createdAt ?? 0) - (b.createdAt ?? 0));
  }

  async remove(id: string): Promise<void> {
    await remove(this.redis, [INDEX, keyOf(id)], [id, REVOCATIONS]);
  }
}

export function idIn(text: string): string | undefined {
  return TEXT.exec(text)?.[1];
}

/** A token has 256 random bits, so a slow hash would add nothing. */
export function hashOf(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

function keyOf(id: string): string {
  return redisKey("token", "v1", id);
}
