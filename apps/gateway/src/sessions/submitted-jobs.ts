import { Inject, Injectable, type OnApplicationBootstrap } from "@nestjs/common";
import { JobStore, RunningJobs } from "#jobs";
import { JobQueue, type JobTicket } from "#queue";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { Drain } from "./drain.js";
import { endingOf, Sessions } from "./sessions.js";

/** Runs submitted jobs. Running one again is cheap and safe: its finished steps are hits. */
@Injectable()
export class SubmittedJobs implements OnApplicationBootstrap {
  constructor(
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
    private readonly queue: JobQueue,
    private readonly store: JobStore,
    private readonly jobs: RunningJobs,
    private readonly sessions: Sessions,
    private readonly executor: PipelineExecutor,
    private readonly drain: Drain,
  ) {}

  onApplicationBootstrap(): void {
    this.queue.serve(this.settings.leaseMs, (ticket) => {
      const stop = new AbortController();
      return this.drain.track(this.run(ticket, stop), (reason) => stop.abort(reason));
    });
  }

  private async run(ticket: JobTicket, stop: AbortController): Promise<void> {
    const stored = await this.store.get(ticket);
    const submission = await this.store.submissionOf(ticket).catch(async (error: Error) => {
      await this.store.finish(ticket, { status: "FAILED", error: error.message });
    });
    if (!stored || !submission) return;
    const job = this.jobs.adopt(ticket);
    job.signal.addEventListener("abort", () => stop.abort(job.signal.reason));
    try {
      await job.write();
      const session = this.sessions.open(
        { team: ticket.team, realm: submission.realm, priority: stored.priority, signal: stop.signal },
        job.record,
      );
      const result = await this.executor.run(session, submission);
      // A gateway that is stopping leaves the job to another.
      this.drain.signal.throwIfAborted();
      await job.finish(endingOf(result), () => session.services.close());
    } finally {
      job.release();
    }
  }
}
