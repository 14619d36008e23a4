import { type Bytes, CancelledError } from "#pipeline";
import type { JobStatus } from "#protocol";
import { Continuation } from "./running-job-continuation.js";
import type { Ending, JobFeed, JobName, StepChange } from "./job.js";
import type { JobStore } from "./job-store.js";

/** Changes are gathered for this long, so a job's steps do not each cost a round trip, or hold up an answer. */
const GATHER_MS = 25;

/** A job in the gateway that runs it. It writes the job's history, and learns when the job is cancelled. */
export class RunningJob {
  private readonly controller = new AbortController();
  private readonly changes: StepChange[] = [];
  private readonly watchers = new Set<() => void>();
  private readonly heartbeat: NodeJS.Timeout;
  private state: { readonly status: JobStatus; readonly error?: string } = { status: "RUNNING" };
  private written = 0;
  private writing: Promise<unknown>;
  private gathering?: NodeJS.Timeout;
  private windingUp?: Promise<void>;
  private continuation?: Continuation;
  /** The changes that wait for `logOf`. */
  private delayed?: Promise<unknown>;
  /** For a job that was inherited: finds the output in a key's record. */
  logOf?: (key: string) => Promise<Bytes | undefined>;
  /** Records the changes that have been held back. It is called before each write, and before the end. */
  catchUp?: () => void;

  /** Nothing is written before `stored`, the job's creation, has settled. */
  constructor(
    private readonly store: JobStore,
    readonly name: JobName,
    private readonly lifeMs: number,
    private readonly onEnd: (status: JobStatus) => void,
    stored?: Promise<unknown>,
  ) {
    this.writing = Promise.resolve(stored).catch(() => undefined);
    this.heartbeat = setInterval(() => void this.write().catch(() => undefined), lifeMs / 8);
  }

  /** Aborts when the job ends, however it does. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** For a job that another gateway has begun, before anything is recorded. */
  inherit(history: readonly StepChange[]): void {
    this.continuation = new Continuation(history);
  }

  readonly record = (change: StepChange): void => {
    if (!this.logOf || !this.continuation?.lacksLog(change)) return this.add(change);
    const found = this.logOf(change.step.key).catch(() => undefined);
    this.delayed = Promise.all([this.delayed, found.then((log) => this.add({ ...change, log }))]);
  };

  private readonly add = (given: StepChange): void => {
    const change = this.continuation ? this.continuation.fit(given) : given;
    if (!change || this.signal.aborted) return;
    this.changes.push(change);
    this.gathering ??= setTimeout(() => void this.write().catch(() => undefined), GATHER_MS);
  };

  /** The job's history without a trip to Redis. */
  feed(): JobFeed {
    let seen = 0;
    return {
      next: () => Promise.resolve({ changes: this.changes.slice(seen, (seen = this.changes.length)), ...this.state }),
      watch: (onNews) => {
        this.watchers.add(onNews);
        return Promise.resolve(() => void this.watchers.delete(onNews));
      },
    };
  }

  /** Stores all changes so far. What cannot be stored now is tried again with the next. */
  write(): Promise<void> {
    this.catchUp?.();
    clearTimeout(this.gathering);
    this.gathering = undefined;
    this.tell();
    const write = this.writing.then(async () => {
      const changes = this.changes.slice(this.written);
      const open = await this.store.append(this.name, changes, this.lifeMs);
      this.written += changes.length;
      if (!open) await this.learnEnding();
    });
    this.writing = write.catch(() => undefined);
    return write;
  }

  /** `windUp` ends what is still open, and may record steps. Meanwhile no other ending takes this one's place. */
  async finish(ending: Ending, windUp?: () => Promise<void>): Promise<void> {
    this.catchUp?.();
    if (windUp) this.windingUp ??= windUp().then(() => this.conclude(ending));
    await (this.windingUp ?? this.conclude(ending));
  }

  /** Ends the job in this process alone. */
  end(status: JobStatus, error?: string, reason?: Error): void {
    if (this.signal.aborted) return;
    this.catchUp?.();
    clearInterval(this.heartbeat);
    clearTimeout(this.gathering);
    this.state = { status, error };
    this.controller.abort(
      reason ?? new CancelledError(error ?? `the job ${status === "CANCELLED" ? "was cancelled" : "has ended"}`),
    );
    this.onEnd(status);
    this.tell();
  }

  /** Lets go of a job that has not ended, for another gateway to take over. */
  release(reason?: Error): void {
    this.end("QUEUED", undefined, reason);
  }

  private tell(): void {
    for (const watcher of this.watchers) watcher();
  }

  private async conclude(ending: Ending): Promise<void> {
    this.catchUp?.();
    if (this.delayed) await this.delayed;
    if (this.signal.aborted) return;
    try {
      await (this.written < this.changes.length ? this.write() : this.writing);
      if (!(await this.store.finish(this.name, ending))) await this.learnEnding();
    } finally {
      this.end(ending.status, "error" in ending ? ending.error : undefined);
    }
  }

  /** A job that Redis has lost goes on without a history. */
  private async learnEnding(): Promise<void> {
    const job = await this.store.get(this.name);
    if (job) this.end(job.status, job.error);
  }
}
