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
  start(job: NewJob): { readonly job: RunningJob; readonly stored: Promise<unknown> } {
    const name = { team: job.team, id: newJobId() };
    const stored = this.store.open(job, this.lifeMs, name.id);
    return { job: this.adopt(name, stored), stored };
  }

  /** Takes up a job that is stored already. */
  adopt(name: JobName, stored?: Promise<unknown>): RunningJob {
    const ended = (status: JobStatus): void => {
      if (this.jobs.get(name.id) === job) this.jobs.delete(name.id);
      if (isFinal(status)) this.onEnd(status);
    };
    const job: RunningJob = new RunningJob(this.store, name, this.lifeMs, ended, stored);
    this.jobs.set(name.id, job);
    return job;
  }
}
