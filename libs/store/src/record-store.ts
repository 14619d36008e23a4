import type { Redis } from "ioredis";
import { digestOf, type StepKey, type StepResult, type TeamId } from "#pipeline";
import { redisKey } from "#redis";

export const RECORD_FORMAT = 1;

/** Eviction ends a record sooner, unless it is in steady use. */
export const RECORD_LIFE_MS = 400 * 24 * 3600_000;

export interface WorkerName {
  readonly id: string;
  readonly name: string;
}

/** What a key produced. */
export interface StepRecord {
  readonly format: typeof RECORD_FORMAT;
  /** How long the run took. The commit's script adds it, and older records have none. */
  readonly durationMs?: number;
  readonly result: StepResult;
  /** The key's inputs, as JSON. */
  readonly inputs: string;
  readonly worker: WorkerName;
  /** The flight and the fencing id that committed it. */
  readonly attempt: string;
}

export function recordKey(team: TeamId, key: StepKey): string {
  return redisKey("record", team, key);
}

/** The name of the flight that a run starts or joins for a key, and so of the record that it leaves. */
export function ownKey(key: StepKey, fence: string | undefined): StepKey {
  return fence === undefined ? key : (digestOf(`fence ${fence} ${key}`) as StepKey);
}

/** A record of another format is a miss. */
export function parseRecord(text: string | null | undefined): StepRecord | undefined {
  const record = text ? (JSON.parse(text) as StepRecord) : undefined;
  return record?.format === RECORD_FORMAT ? record : undefined;
}

/** Reads records. Only a flight's commit writes one. */
export class RecordStore {
  constructor(private readonly redis: Redis) {}

  /** One round trip, however many keys. A fence's own record counts before the team's. */
  async get(team: TeamId, keys: readonly StepKey[], fence?: string): Promise<(StepRecord | undefined)[]> {
    if (fence === undefined) return (await this.redis.mget(keys.map((key) => recordKey(team, key)))).map(parseRecord);
    const found = await this.get(team, [...keys.map((key) => ownKey(key, fence)), ...keys]);
    return keys.map((_, at) => found[at] ?? found[keys.length + at]);
  }
}
