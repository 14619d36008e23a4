import { Inject, Injectable } from "@nestjs/common";
import { type Ending, type Job, type JobName, JobStore, type NewJob, type StepChange, type Submission } from "#jobs";
import { Bus, FarmRedis } from "#redis";
import { LOG, type Logger, SETTINGS, STORE } from "#service";
import type { GatewaySettings } from "#settings";
import { Sealer, type Store } from "#store";

/** Logs what it stores, by ids and figures alone: names, queries and errors are users' text, and may hold secrets. */
@Injectable()
export class LoggedJobStore extends JobStore {
  constructor(
    redis: FarmRedis,
    bus: Bus,
    @Inject(STORE) store: Store,
    sealer: Sealer,
    @Inject(SETTINGS) settings: GatewaySettings,
    @Inject(LOG) private readonly log: Logger,
  ) {
    super(redis, bus, store, sealer, settings);
  }

  override async open(job: NewJob, lifeMs: number, id?: string): Promise<JobName> {
    const name = await super.open(job, lifeMs, id);
    this.log.info({ team: name.team, job: name.id }, "a job began");
    return name;
  }

  override async submit(job: NewJob, submission: Submission, idempotencyKey?: string): Promise<Job> {
    const stored = await super.submit(job, submission, idempotencyKey);
    this.log.info({ team: stored.team, job: stored.id }, "a job was submitted");
    return stored;
  }

  override async append(job: JobName, changes: readonly StepChange[], lifeMs: number): Promise<boolean> {
    const isOpen = await super.append(job, changes, lifeMs);
    for (const { step } of changes) {
      const { id, kind, outcome, worker, durationMs } = step;
      if (!outcome) continue;
      const fields = { team: job.team, job: job.id, step: id, kind, outcome, worker, durationMs };
      this.log[outcome === "CACHED" ? "debug" : "info"](fields, "a step ended");
    }
    return isOpen;
  }

  override async finish(job: JobName, ending: Ending): Promise<boolean> {
    const ended = await super.finish(job, ending);
    if (ended) this.log.info({ team: job.team, job: job.id, status: ending.status }, "a job ended");
    return ended;
  }
}
