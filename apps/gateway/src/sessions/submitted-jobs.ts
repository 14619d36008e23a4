import { randomUUID } from "node:crypto";
import { addAbortListener } from "node:events";
import { Inject, Injectable, type OnApplicationBootstrap } from "@nestjs/common";
import { Callers } from "#access";
import { type Api, QueryFailure, runWritten } from "#calls";
import type { Session } from "#engine";
import { type Ending, JobStore, RunningJobs, type Submission } from "#jobs";
import { InputError, messageOf } from "#pipeline";
import { JobQueue, type JobTicket } from "#queue";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { Drain } from "./drain.js";
import { recordFinished } from "./history.js";
import { endingOf, Sessions } from "./sessions.js";

/** Runs submitted jobs. One can be run again, since its finished steps are hits, unless it has begun a never-cached call. */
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
    private readonly callers: Callers,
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
    const token = ticket.token === undefined ? undefined : await this.callers.signalOf(ticket.token);
    const job = this.jobs.adopt(ticket);
    const cutOff = (): Promise<void> => job.finish({ status: "FAILED", error: messageOf(token?.reason) });
    const watch = token?.aborted === false && addAbortListener(token, () => void cutOff().catch(() => undefined));
    job.signal.addEventListener("abort", () => stop.abort(job.signal.reason));
    // Steps that go on for the next gateway are not to be listed as cancelled.
    stop.signal.addEventListener("abort", () => job.release());
    try {
      if (token?.aborted) return await cutOff();
      const history = stored.status === "RUNNING" ? (await this.store.feed(ticket).next()).changes : [];
      job.inherit(history);
      await job.write();
      const session = this.sessions.open(
        { team: ticket.team, realm: submission.realm, priority: stored.priority, signal: stop.signal },
        job.record,
        ticket.id,
      );
      await recordFinished(session, job, history);
      const run = randomUUID();
      session.modules.beforeNeverCached = async (label) => {
        if (await this.store.claim(ticket, run)) return;
        const error = `${label} was not made: the job lost its gateway after it had begun a function that is never cached. That may have had its effect, so it is not run again`;
        // The job ends here, since a function that made this call could catch the error.
        await job.finish({ status: "FAILED", error }, () => session.services.close());
        throw new InputError(error);
      };
      const ending = await this.answer(session, submission);
      // A gateway that is stopping leaves the job to another.
      this.drain.signal.throwIfAborted();
      await job.finish(ending, () => session.services.close());
    } finally {
      if (watch) watch[Symbol.dispose]();
      job.release();
    }
  }

  private async answer(session: Session, submission: Submission): Promise<Ending> {
    if ("query" in submission) return endingOf(await this.executor.run(session, submission));
    const api: Api = { hasClient: false, run: (operation) => this.executor.run(session, operation) };
    try {
      return { status: "SUCCEEDED", result: await runWritten(api, submission.call) };
    } catch (error) {
      return endingOf({ errors: error instanceof QueryFailure ? error.errors : [{ message: messageOf(error) }] });
    }
  }
}
