import type { Redis } from "ioredis";
import { LRUCache } from "lru-cache";
import {
  decodeValue,
  digestOf,
  encodeValue,
  hexOf,
  InputError,
  isId,
  storedPartsOf,
  type TeamId,
  type Value,
} from "#pipeline";
import { redisKey } from "#redis";
import { compress, decompress } from "#snapshot";
import { holdingOf, type Holds } from "#store";

/** An ID lasts this long after it was last given out. */
const LIFE_SECONDS = 3 * 24 * 3600;

/** For this long a gateway trusts that Redis still has an ID, and does not write it again. */
const TRUSTED_MS = 60_000;
const KEPT_BYTES = 16 << 20;

/** No ID crosses a fence, in either direction. */
interface Owner {
  readonly team: TeamId;
  readonly fence?: string;
}

interface Known {
  readonly value: Value;
  readonly size: number;
  readonly writtenAt: number;
}

/** An ID is a value's type and a digest of it. The value rests in Redis, where every gateway of its team finds it. */
export class Ids {
  private readonly known = new LRUCache<string, Known>({ maxSize: KEPT_BYTES, sizeCalculation: ({ size }) => size });
  private readonly loading = new Map<string, Promise<Value | undefined>>();

  constructor(
    private readonly redis: Redis,
    private readonly holds: Holds,
  ) {}

  /** A sweep may evict IDs, and what they refer to. */
  forget(): void {
    this.known.clear();
  }

  async idOf(owner: Owner, value: Value): Promise<string> {
    const text = encodeValue(value);
    const id = `${value.type}:${hexOf(digestOf(text)).slice(0, 40)}`;
    const key = idKey(owner, id);
    if (Date.now() - (this.known.get(key)?.writtenAt ?? 0) > TRUSTED_MS) {
      const [data, holding] = [await compress(Buffer.from(text)), holdingOf(owner.team, "id", ...storedPartsOf(value))];
      if (holding.layers.length + holding.blobs.length === 0) await this.redis.setex(key, LIFE_SECONDS, data);
      else await this.holds.put(key, data, 1000 * LIFE_SECONDS, holding);
      this.known.set(key, { value, size: text.length, writtenAt: Date.now() });
    }
    return id;
  }

  async load(owner: Owner, id: string): Promise<Value> {
    const key = idKey(owner, id);
    if (!this.known.has(key)) this.prefetch(owner, [id]);
    const value = this.known.get(key)?.value ?? (await this.loading.get(key));
    if (value) return value;
    const shown = JSON.stringify(id.length > 80 ? `${id.slice(0, 80)}…` : id);
    throw new InputError(`unknown ID ${shown}: this farm did not give it to your team, or it has expired`);
  }

  /** Starts to load, in one round trip, those of these strings that are IDs. */
  prefetch(owner: Owner, candidates: readonly string[]): void {
    const ids = [...new Set(candidates.filter(isId))];
    const keys = ids.map((id) => idKey(owner, id)).filter((key) => !this.known.has(key) && !this.loading.has(key));
    if (keys.length === 0) return;
    const found = this.redis.mgetBuffer(keys);
    for (const [index, key] of keys.entries()) {
      const load = async (): Promise<Value | undefined> => {
        const stored = (await found)[index];
        if (!stored) return undefined;
        const text = (await decompress(stored)).toString();
        const value = decodeValue(text);
        this.known.set(key, { value, size: text.length, writtenAt: 0 });
        return value;
      };
      const loading = load().finally(() => this.loading.delete(key));
      loading.catch(() => undefined);
      this.loading.set(key, loading);
    }
  }
}

export function idKey({ team, fence }: Owner, id: string): string {
  return fence === undefined ? redisKey("id", team, id) : redisKey("id", team, fence, id);
}
