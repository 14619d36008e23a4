import { Injectable } from "@nestjs/common";
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import type { BuildWork } from "#engine";
import type { SweepReport } from "#eviction";
import { type OutcomeListener, UsageLedger } from "#jobs";
import { STEP_KINDS, type TeamId } from "#pipeline";
import type { JobStatus } from "#protocol";
import { Dispatcher, JobQueue } from "#queue";
import { FarmRedis } from "#redis";
import { within } from "#service";
import { STORE_BYTES } from "#store";

const SECONDS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600, 3600];

/** Well within the time that Prometheus gives a scrape. */
const READING_MS = 2000;

/** Counters and histograms are this gateway's own, to be summed. Gauges are the whole farm's. */
@Injectable()
export class Metrics {
  readonly usage: UsageLedger;
  private readonly registry = new Registry();
  private readonly registers = [this.registry];
  private readonly steps = this.counter("windrow_steps_total", "Steps that jobs needed.", ["kind", "outcome"]);
  private readonly saved = this.counter("windrow_saved_seconds_total", "The run time that steps were spared.", [
    "kind",
    "outcome",
  ]);
  private readonly jobs = this.counter("windrow_jobs_total", "Jobs that have ended.", ["status"]);
  private readonly builds = this.counter("windrow_docker_builds_total", "Calls of dockerBuild.", ["work"]);
  private readonly uploads = this.counter("windrow_upload_bytes_total", "File content that clients sent.", []);
  private readonly evictions = this.counter("windrow_evictions_total", "Cache entries that were evicted.", []);
  private readonly freed = this.counter("windrow_evicted_bytes_total", "The size of the blobs that were removed.", []);
  private readonly stored = this.gauge(
    "windrow_store_bytes",
    "The store's size at its last sweep, and writes since.",
    [],
  );
  private readonly waits = this.histogram("windrow_queue_wait_seconds", "How long steps waited for a worker.");
  private readonly durations = this.histogram("windrow_step_duration_seconds", "How long steps ran, upload included.");
  private readonly queries = new Histogram({
    name: "windrow_query_duration_seconds",
    help: "How long pipeline queries took.",
    buckets: SECONDS,
    registers: this.registers,
  });
  private readonly depth = this.gauge("windrow_queue_depth", "Steps, or submitted jobs, in a queue.", ["queue"]);
  private readonly workers = this.gauge("windrow_workers", "Workers that are alive.", []);
  private readonly slots = this.gauge("windrow_worker_slots", "Workers' slots for commands.", ["state"]);
  private readonly disk = this.gauge("windrow_worker_disk_bytes", "What a worker keeps between steps.", ["worker"]);
  private readonly diskBudget = this.gauge("windrow_worker_disk_budget_bytes", "What it may keep.", ["worker"]);

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly jobQueue: JobQueue,
    private readonly redis: FarmRedis,
  ) {
    this.usage = new UsageLedger(redis, (kind, outcome, ms) =>
      this.saved.inc({ kind, outcome: outcome.toLowerCase() }, ms / 1000),
    );
    collectDefaultMetrics({ register: this.registry });
    // A series that starts at zero lets `rate` see its first event.
    for (const kind of STEP_KINDS) {
      for (const outcome of ["executed", "cached", "shared", "failed"]) this.steps.inc({ kind, outcome }, 0);
      for (const histogram of [this.waits, this.durations]) histogram.zero({ kind });
    }
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  readonly countStep = this.stepCounterFor();

  stepCounterFor(team?: TeamId): OutcomeListener {
    return (step, landing) => {
      const { kind, outcome } = step;
      this.steps.inc({ kind, outcome: outcome.toLowerCase() });
      if (team) this.usage.count(team, step);
      if (landing?.how !== "executed" || landing.durationMs === undefined) return;
      this.waits.observe({ kind }, (landing.queueMs ?? 0) / 1000);
      this.durations.observe({ kind }, landing.durationMs / 1000);
    };
  }

  /** Call what it returns when the query has been answered. */
  timeQuery(): () => void {
    return this.queries.startTimer();
  }

  readonly countJob = (status: JobStatus): void => this.jobs.inc({ status: status.toLowerCase() });

  readonly countDockerBuild = (work: BuildWork): void => this.builds.inc({ work });

  readonly countSweep = ({ evicted, removedBytes }: SweepReport): void => {
    this.evictions.inc(evicted);
    this.freed.inc(removedBytes);
  };

  countUpload(bytes: number): void {
    this.uploads.inc(bytes);
  }

  /** While Redis does not answer, the farm's gauges are left out and the rest is still served. */
  async text(): Promise<string> {
    const reading = Promise.all([
      this.dispatcher.depths(),
      this.jobQueue.depth(),
      this.dispatcher.roster.list(),
      this.redis.get(STORE_BYTES),
    ]);
    const farm = (await within(READING_MS, reading)) ? await reading.catch(() => undefined) : undefined;
    this.depth.reset();
    this.slots.reset();
    this.disk.reset();
    this.diskBudget.reset();
    this.workers.remove();
    this.stored.remove();
    if (farm) {
      const [depths, jobs, workers, bytes] = farm;
      this.stored.set(Number(bytes));
      for (const [queue, depth] of depths.set("jobs", jobs)) this.depth.set({ queue }, depth);
      this.workers.set(workers.length);
      for (const { name, slots, busy, disk } of workers) {
        this.disk.inc({ worker: name }, disk.bytes);
        this.diskBudget.inc({ worker: name }, disk.budget);
        this.slots.inc({ state: "busy" }, busy);
        this.slots.inc({ state: "free" }, slots - busy);
      }
    }
    return this.registry.metrics();
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: this.registers });
  }

  private gauge(name: string, help: string, labelNames: string[]): Gauge {
    return new Gauge({ name, help, labelNames, registers: this.registers });
  }

  private histogram(name: string, help: string): Histogram {
    return new Histogram({ name, help, labelNames: ["kind"], buckets: SECONDS, registers: this.registers });
  }
}
