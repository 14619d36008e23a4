import { Inject, Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import type { FastifyInstance } from "fastify";
import type { BuildWork } from "#engine";
import type { SweepReport } from "#eviction";
import { Flights } from "#flight";
import { Backlog, type OutcomeListener, UsageLedger } from "#jobs";
import { Instruments } from "#metrics";
import { STEP_KINDS, type TeamId } from "#pipeline";
import type { JobStatus } from "#protocol";
import { Dispatcher, JobQueue } from "#queue";
import { FarmRedis } from "#redis";
import { SETTINGS, within } from "#service";
import type { GatewaySettings } from "#settings";
import { farmGauges } from "./farm-gauges.js";

const FLUSH_MS = 2000;

/** Each event is counted by one gateway alone, so counters and histograms are to be summed. */
@Injectable()
export class Metrics {
  readonly usage: UsageLedger;
  readonly backlog = new Backlog();
  private readonly all = new Instruments();
  private readonly steps = this.all.counter("windrow_steps_total", "Steps that jobs needed.", "kind", "outcome");
  private readonly saved = this.all.counter(
    "windrow_saved_seconds_total",
    "Run time that was spared.",
    "kind",
    "outcome",
  );
  private readonly retries = this.all.counter("windrow_step_retries_total", "Attempts after a flight's first.", "kind");
  private readonly lost = this.all.counter("windrow_lost_leases_total", "Attempts whose workers stopped answering.");
  private readonly jobs = this.all.counter("windrow_jobs_total", "Jobs that have ended.", "status");
  private readonly builds = this.all.counter("windrow_docker_builds_total", "Calls of dockerBuild.", "work");
  private readonly uploads = this.all.counter("windrow_upload_bytes_total", "File content that clients sent.");
  private readonly evictions = this.all.counter("windrow_evictions_total", "Cache entries that were evicted.");
  private readonly freed = this.all.counter("windrow_evicted_bytes_total", "The size of the blobs that were removed.");
  private readonly waits = this.all.histogram("windrow_queue_wait_seconds", "Steps' waits for a worker.", "kind");
  private readonly durations = this.all.histogram("windrow_step_duration_seconds", "Steps' runs and uploads.", "kind");
  private readonly queries = this.all.histogram("windrow_query_duration_seconds", "How long pipeline queries took.");
  private readonly requests = this.all.histogram(
    "windrow_http_request_duration_seconds",
    "How long HTTP requests took.",
    "route",
    "code",
  );
  private readonly readFarm: () => Promise<void>;

  constructor(
    dispatcher: Dispatcher,
    jobQueue: JobQueue,
    flights: Flights,
    redis: FarmRedis,
    http: HttpAdapterHost,
    @Inject(SETTINGS) { cacheSize: storeBudget }: GatewaySettings,
  ) {
    this.readFarm = farmGauges(this.all, { dispatcher, jobQueue, flights, redis, storeBudget });
    this.usage = new UsageLedger(redis, (kind, outcome, ms) =>
      this.saved.inc({ kind, outcome: outcome.toLowerCase() }, ms / 1000),
    );
    http.httpAdapter.getInstance<FastifyInstance>().addHook("onResponse", (request, reply, done) => {
      // The route's pattern, since a path is the client's text.
      const labels = { route: request.routeOptions.url ?? "(none)", code: `${Math.floor(reply.statusCode / 100)}xx` };
      this.requests.observe(labels, reply.elapsedTime / 1000);
      done();
    });
    // A series that starts at zero lets `rate` see its first event.
    for (const kind of STEP_KINDS) {
      for (const outcome of ["executed", "cached", "shared", "failed"]) this.steps.inc({ kind, outcome }, 0);
      for (const outcome of ["cached", "shared"]) this.saved.inc({ kind, outcome }, 0);
      for (const histogram of [this.waits, this.durations]) histogram.zero({ kind });
      this.retries.inc({ kind }, 0);
    }
    for (const status of ["succeeded", "failed", "cancelled"]) this.jobs.inc({ status }, 0);
  }

  get contentType(): string {
    return this.all.contentType;
  }

  stepCounterFor(team: TeamId, fence?: string): OutcomeListener {
    return (step, landing) => {
      const { kind, outcome } = step;
      this.steps.inc({ kind, outcome: outcome.toLowerCase() });
      this.usage.count(team, step, fence);
      // Of all who waited for a flight, in all gateways, one has it as executed.
      if (landing?.how !== "executed" || landing.durationMs === undefined) return;
      this.waits.observe({ kind }, (landing.queueMs ?? 0) / 1000);
      this.durations.observe({ kind }, landing.durationMs / 1000);
      this.retries.inc({ kind }, Math.max(0, (landing.attempts ?? 1) - 1));
      this.lost.inc(landing.lostLeases ?? 0);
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

  async text(): Promise<string> {
    this.backlog.flush();
    await Promise.all([this.readFarm(), within(FLUSH_MS, this.usage.flush())]);
    return this.all.text();
  }
}
