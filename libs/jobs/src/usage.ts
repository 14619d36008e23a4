import type { Redis } from "ioredis";
import { InputError, type TeamId } from "#pipeline";
import type { StepView } from "#protocol";
import { redisKey } from "#redis";
import { type Fields, fieldsOf } from "./fields.js";
import { computeMsOf } from "./job.js";
import * as scripts from "./usage-scripts.js";

const GATHER_MS = 1000;
const HITS_AT_ONCE = 500;

const COUNTS = [
  "executed",
  "cached",
  "shared",
  "failed",
  "computeMs",
  "savedMs",
  "jobsSucceeded",
  "jobsFailed",
  "jobsCancelled",
] as const;

export type Usage = Readonly<Record<(typeof COUNTS)[number], number>>;

export interface Overview {
  readonly total: Usage;
  /** Oldest first. */
  readonly days: readonly { readonly date: string; readonly usage: Usage }[];
}

export type SavingListener = (kind: string, outcome: "CACHED" | "SHARED", ms: number) => void;

interface Batch {
  readonly counts: Map<keyof Usage, number>;
  /** By `recordsOf`. */
  readonly hits: Map<string, { readonly kind: string; times: number }>;
}

export function usageKey(team: TeamId): string {
  return redisKey("usage", "v1", team);
}

/**
 * Counts what each team's steps took and saved, with or without a job. The durations of hits are looked up here, in
 * batches, long after their requests have been answered.
 */
export class UsageLedger {
  private batches = new Map<TeamId, Batch>();
  private timer?: NodeJS.Timeout;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly redis: Redis,
    private readonly onSaving: SavingListener,
  ) {}

  /** Takes a step that is done. A service is left out: it could never have been a hit. */
  count(team: TeamId, step: StepView, fence?: string): void {
    const { kind, outcome, savedMs } = step;
    if (!outcome || kind === "service") return;
    const batch: Batch = this.batches.get(team) ?? { counts: new Map(), hits: new Map() };
    this.batches.set(team, batch);
    const add = (field: keyof Usage, amount: number): unknown =>
      batch.counts.set(field, (batch.counts.get(field) ?? 0) + amount);
    add(outcome.toLowerCase() as Lowercase<typeof outcome>, 1);
    if (outcome === "CACHED") {
      const records = scripts.recordsOf(team, step.key, fence);
      batch.hits.set(records, { kind, times: (batch.hits.get(records)?.times ?? 0) + 1 });
    } else if (savedMs === undefined) add("computeMs", computeMsOf(step));
    else {
      add("savedMs", savedMs);
      this.onSaving(kind, "SHARED", savedMs);
    }
    this.timer ??= setTimeout(() => void this.flush(), GATHER_MS).unref();
  }

  /** It never fails. A batch that Redis does not confirm is not sent again, since it might then count twice. */
  async flush(): Promise<void> {
    clearTimeout(this.timer);
    const { batches } = this;
    [this.batches, this.timer] = [new Map<TeamId, Batch>(), undefined];
    const writes = Array.from(batches, ([team, batch]) => this.write(team, batch));
    await (this.writing = Promise.allSettled([this.writing, ...writes]).then(() => undefined));
  }

  async overview(team: TeamId, dayCount: number): Promise<Overview> {
    if (!(dayCount >= 1 && dayCount <= scripts.KEPT_DAYS)) {
      throw new InputError(`days must be from 1 to ${scripts.KEPT_DAYS}`);
    }
    await this.flush();
    const rows = await scripts.read(this.redis, [usageKey(team)], [dayCount]);
    const days = rows.map(([day, row]) => ({
      date: new Date(day * scripts.DAY_MS).toISOString().slice(0, 10),
      usage: sumOf([fieldsOf(row)]),
    }));
    return { days, total: sumOf(rows.map(([, row]) => fieldsOf(row))) };
  }

  private async write(team: TeamId, batch: Batch): Promise<void> {
    const [hits, counts] = [[...batch.hits], [...batch.counts].flat()];
    do {
      const some = hits.splice(0, HITS_AT_ONCE);
      const records = some.flatMap(([where, { times }]) => [where, times]);
      const saved = await scripts.add(this.redis, [usageKey(team)], [...records, "", ...counts.splice(0)]);
      some.forEach(([, { kind }], at) => this.onSaving(kind, "CACHED", saved[at] ?? 0));
    } while (hits.length > 0);
  }
}

function sumOf(days: readonly Fields[]): Usage {
  const sum = (field: string): number => days.reduce((total, day) => total + Number(day[field] ?? 0), 0);
  return Object.fromEntries(COUNTS.map((field) => [field, sum(field)])) as Usage;
}
