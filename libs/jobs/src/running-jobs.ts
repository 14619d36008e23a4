import { isFinal, type JobStatus } from "#protocol";
import type { Bus } from "#redis";
import type { JobName } from "./job.js";
import { CANCELLED_CHANNEL } from "./job-scripts.js";
import { type JobStore, type NewJob, newJobId } from "./job-store.js";
import { RunningJob } from "./running-job.js";

/** How many leases' time a session's job outlives the last sign of its gateway. */
const LEASES = 4;

/** The jobs that this gateway runs. */
export class RunningJobs {
  private readonly jobs = new Map<string, RunningJob>();

  private constructor(
    private readonly store: JobStore,
    private readonly lifeMs: number,
    private readonly onEnd: (status: JobStatus) => void,
  ) {}

  static async open(
    store: JobStore,
    bus: Bus,
    leaseMs: number,
    onEnd: (status: JobStatus) => void,
  ): Promise<RunningJobs> {
    const running = new RunningJobs(store, LEASES * leaseMs, onEnd);
    await bus.listen(CANCELLED_CHANNEL, (id) => running.jobs.get(id)?.end("CANCELLED"));
    return running;
  }

  /** The job can record steps at once. `stored` resolves when others can see it. */
  start(job: NewJob, leastLifeMs = 0): { readonly job: RunningJob; readonly stored: Promise<unknown> } {
    const name = { team: job.team, id: job.id ?? newJobId() };
    const stored = this.store.open(job, Math.max(this.lifeMs, leastLifeMs), name.id);
    return { job: this.adopt(name, stored, leastLifeMs), stored };
  }

  /** Takes up a job that is stored already. `leastLifeMs` is the time that its client may take to find another gateway. */
  adopt(name: JobName, stored?: Promise<unknown>, leastLifeMs = 0): RunningJob {
    const ended = (status: JobStatus): void => {
      if (this.jobs.get(name.id) === job) this.jobs.delete(name.id);
      if (isFinal(status)) this.onEnd(status);
    };
    const job: RunningJob = new RunningJob(this.store, name, Math.max(this.lifeMs, leastLifeMs), ended, stored);
    this.jobs.set(name.id, job);
    return job;
  }
}
