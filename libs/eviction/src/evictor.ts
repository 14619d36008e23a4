import { setTimeout as delay } from "node:timers/promises";
import Redlock, { type Lock } from "redlock";
import { compareText, InfrastructureError, messageOf } from "#pipeline";
import { type FarmRedis, redisKey } from "#redis";
import { type OwnStore, STORE_BYTES, SWEEP_LOCK } from "#store";
import type { Limits } from "./choose.js";
import { HoldTable } from "./hold-table.js";
import { sweep, type SweepReport } from "./sweep.js";

const CHECK_MS = 1000;
const LOCK_MS = 20_000;
const SWEEP_EVERY_MS = 15 * 60_000;

/** After a sweep the farm rests this many times as long, so a store that pins keep over budget is not swept nonstop. */
const REST_FACTOR = 5;
const REST_AFTER_FAULT_MS = 30_000;

/** Each exists for as long as its name says. */
const RESTING = redisKey("sweep", "resting");
const NOT_DUE = redisKey("sweep", "not-due");

/** Workers drop all that they can from their disks when they hear this. */
const PRUNE_WORKERS = redisKey("workers", "prune");

export interface CacheStats extends Limits {
  readonly bytes: number;
  readonly blobs: number;
  readonly entries: readonly { readonly kind: string; readonly count: number }[];
}

export interface EvictorSetup {
  readonly redis: FarmRedis;
  readonly store: OwnStore;
  readonly limits: Limits;
  readonly onSweep: (report: SweepReport) => void;
  readonly warn: (message: string) => void;
}

/** Keeps the store within its limits. Every gateway has one, and they take turns. */
export class Evictor {
  private readonly redlock: Redlock;
  private readonly closing = new AbortController();

  constructor(private readonly setup: EvictorSetup) {
    this.redlock = new Redlock([setup.redis], { retryCount: 0 });
  }

  /** Sweeps when writes have passed the budget, and now and then for age. It resolves after `close`. */
  async watch(): Promise<void> {
    const { redis, limits, warn } = this.setup;
    for (let pause = CHECK_MS; await delay(pause, true, this.closing).catch(() => false);) {
      // Others report it when Redis does not answer.
      const [bytes, resting, notDue] = await redis.mget(STORE_BYTES, RESTING, NOT_DUE).catch(() => [null, "1"]);
      pause = CHECK_MS;
      if (resting || (notDue && Number(bytes) <= limits.maxBytes)) continue;
      await this.sweepAlone(limits).catch((error: unknown) => {
        if (!this.closing.signal.aborted) warn(`cannot sweep the store: ${messageOf(error)}`);
        pause = REST_AFTER_FAULT_MS;
      });
    }
  }

  /** Sweeps now, after any sweep that is under way. With `all`, everything goes that nothing live refers to. */
  async prune(all: boolean): Promise<SweepReport> {
    const { redis, limits } = this.setup;
    for (;;) {
      const report = await this.sweepAlone(all ? { ...limits, maxAgeMs: 0 } : limits);
      if (report && all) await redis.publish(PRUNE_WORKERS, "");
      if (report) return report;
      await redis.ping();
      await delay(100, undefined, this.closing);
    }
  }

  async stats(): Promise<CacheStats> {
    const { redis, store, limits } = this.setup;
    let [bytes, blobs] = [0, 0];
    for await (const batch of store.list()) for (const { size } of batch) [bytes, blobs] = [bytes + size, blobs + 1];
    const names = new Map<string, Set<string>>();
    for await (const holds of new HoldTable(redis).all()) {
      for (const { name, holding } of holds)
        names.set(holding.kind, (names.get(holding.kind) ?? new Set<string>()).add(name));
    }
    const entries = Array.from(names, ([kind, { size }]) => ({ kind, count: size }));
    return { ...limits, bytes, blobs, entries: entries.sort((a, b) => compareText(a.kind, b.kind)) };
  }

  close(): void {
    this.closing.abort(new InfrastructureError("the gateway is stopping"));
  }

  /** Gives nothing if another sweep is under way. */
  private async sweepAlone(limits: Limits): Promise<SweepReport | undefined> {
    const { redis, store, onSweep } = this.setup;
    let lock: Lock | undefined = await this.redlock.acquire([SWEEP_LOCK], LOCK_MS).catch(() => undefined);
    if (!lock) return undefined;
    const lost = new AbortController();
    const renew = async (): Promise<void> => void (lock = await lock?.extend(LOCK_MS));
    const onLoss = (): void => lost.abort(new InfrastructureError("the sweep lost its lock"));
    const renewal = setInterval(() => void renew().catch(onLoss), LOCK_MS / 4);
    try {
      const report = await sweep(redis, store, limits, AbortSignal.any([lost.signal, this.closing.signal]));
      await redis.set(RESTING, 1, "PX", 1 + REST_FACTOR * report.durationMs);
      await redis.set(NOT_DUE, 1, "PX", Math.ceil(Math.min(SWEEP_EVERY_MS, this.setup.limits.maxAgeMs / 4)));
      onSweep(report);
      return report;
    } finally {
      clearInterval(renewal);
      await lock?.release().catch(() => undefined);
    }
  }
}
