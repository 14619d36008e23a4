import type { Gauge } from "prom-client";
import type { Flights } from "#flight";
import { boundedLabel, type Instruments } from "#metrics";
import type { Dispatcher, JobQueue } from "#queue";
import type { FarmRedis } from "#redis";
import { within } from "#service";
import { STORE_BYTES } from "#store";

/** Well within the time that Prometheus gives a scrape. */
const READING_MS = 2000;

const MOST_WORKER_LABELS = 100;
const MOST_QUEUE_LABELS = 32;

export interface FarmParts {
  readonly dispatcher: Dispatcher;
  readonly jobQueue: JobQueue;
  readonly flights: Flights;
  readonly redis: FarmRedis;
  readonly storeBudget: number;
}

/** Returns what brings the gauges up to date. While Redis does not answer, it has them left out. */
export function farmGauges(instruments: Instruments, parts: FarmParts): () => Promise<void> {
  const { dispatcher, jobQueue, redis } = parts;
  const all: Gauge[] = [];
  const gauge = (...described: Parameters<Instruments["gauge"]>): Gauge => {
    const made = instruments.gauge(...described);
    all.push(made);
    return made;
  };
  const stored = gauge("windrow_store_bytes", "The store's size at its last sweep, and writes since.");
  const depth = gauge("windrow_queue_depth", "Steps, or submitted jobs, in a queue.", "queue");
  const alive = gauge("windrow_workers", "Workers that are alive.");
  const slots = gauge("windrow_worker_slots", "Workers' slots for commands.", "state");
  const disk = gauge("windrow_worker_disk_bytes", "What a worker keeps between steps.", "worker");
  const diskBudget = gauge("windrow_worker_disk_budget_bytes", "What it may keep.", "worker");
  const flights = gauge("windrow_flights", "This gateway's share of the flights that are queued or running.");
  const waiters = gauge("windrow_flight_waiters", "This gateway's requests that wait for a flight.");
  const redisUp = instruments.gauge("windrow_redis_up", "Whether Redis answered this scrape.");
  instruments.gauge("windrow_store_budget_bytes", "The size that sweeps keep the store to.").set(parts.storeBudget);
  const [workerLabel, queueLabel] = [boundedLabel(MOST_WORKER_LABELS), boundedLabel(MOST_QUEUE_LABELS)];

  return async () => {
    const reading = Promise.all([
      dispatcher.depths(),
      jobQueue.depth(),
      dispatcher.roster.list(),
      redis.get(STORE_BYTES),
      parts.flights.census(),
    ]);
    const farm = (await within(READING_MS, reading)) ? await reading.catch(() => undefined) : undefined;
    for (const each of all) {
      each.reset();
      each.remove({});
    }
    redisUp.set(farm ? 1 : 0);
    if (!farm) return;
    const [depths, jobs, workers, bytes, census] = farm;
    stored.set(Number(bytes));
    for (const [queue, count] of [["jobs", jobs] as const, ...depths]) depth.inc({ queue: queueLabel(queue) }, count);
    alive.set(workers.length);
    flights.set(census.flights);
    waiters.set(census.callers);
    for (const state of ["busy", "free"]) slots.set({ state }, 0);
    for (const worker of workers) {
      const label = { worker: workerLabel(worker.name) };
      disk.inc(label, worker.disk.bytes);
      diskBudget.inc(label, worker.disk.budget);
      slots.inc({ state: "busy" }, worker.busy);
      slots.inc({ state: "free" }, worker.fault ? 0 : worker.slots - worker.busy);
    }
  };
}
