import type { Landing, Progress } from "#flight";
import { type Bytes, describeStep, hexOf, inputsOf, LostBlobError, type Step, type StepKey } from "#pipeline";
import type { StepOutcome, StepView } from "#protocol";
import type { Backlog } from "./backlog.js";
import type { StepChange } from "./job.js";

/** Takes each step that is done, for the metrics. `landing` is missing for a hit. */
export type OutcomeListener = (step: StepView & { readonly outcome: StepOutcome }, landing?: Landing) => void;

/** One wait for a flight. Exactly one of `land` and `leave` has to be called. */
export interface StepWatch {
  /** The ids that a worker's log gives for the flight, if this wait starts it. */
  readonly origin: { readonly job?: string; readonly step: string };
  progress(progress: Progress): void;
  land(landing: Landing): void;
  leave(): void;
}

/** One run of a service. It is listed as a step that lasts until `end`. */
export interface ServiceWatch {
  /** Its live log is under `attempt`. */
  run(worker?: string, attempt?: string): void;
  end(error?: Error, log?: Bytes): void;
}

interface Entry {
  readonly view: Pick<StepView, "id" | "key" | "name" | "kind" | "waitedFor">;
  readonly queuedAt: number;
  startedAt?: number;
  waits: number;
  shown?: string;
  landing?: Landing;
}

const OUTCOMES = { executed: "EXECUTED", shared: "SHARED", cached: "CACHED" } as const;

/** Turns what a session's requests meet into its job's steps. A step that they meet many times is listed once. */
export class StepTracker {
  /** How many steps have been listed. */
  listings = 0;
  /** How many times each key has been listed. */
  private readonly listed = new Map<StepKey, number>();
  private readonly waiting = new Map<StepKey, Entry>();
  private readonly keys = new WeakMap<Step, StepKey>();
  private readonly needs = new WeakMap<Step, readonly Step[]>();
  private readonly untold: (() => void)[] = [];

  /** Where the job is sure to outlast the answer, hits are listed after it, from `backlog`. */
  constructor(
    private readonly record: (change: StepChange) => void,
    private readonly count: OutcomeListener,
    private readonly backlog: Backlog | undefined,
    readonly jobId?: string,
  ) {}

  /** Lets the steps that need this one name it. */
  identify(step: Step, key: StepKey): void {
    this.keys.set(step, key);
  }

  /** For a step that waits for more than its inputs. */
  follow(step: Step, others: readonly Step[]): void {
    this.needs.set(step, others);
  }

  knows(key: StepKey): boolean {
    return this.listed.has(key);
  }

  cached(step: Step, key: StepKey): void {
    if (this.knows(key)) return;
    const times = this.list(key);
    const finishedAt = Date.now();
    this.untold.push(() => {
      const hit = { ...this.viewOf(step, key, times), state: "DONE", outcome: "CACHED", finishedAt } as const;
      this.record({ step: hit });
      this.count(hit);
    });
    if (!this.backlog) this.tellHits();
    else if (this.untold.length === 1) this.backlog.add(() => this.tellHits());
  }

  /** It has to be called before the job ends. */
  tellHits(): void {
    for (const tell of this.untold.splice(0)) tell();
  }

  watch(step: Step, key: StepKey): StepWatch {
    this.tellHits();
    const isNew = !this.knows(key);
    const entry: Entry = this.waiting.get(key) ?? {
      view: this.viewOf(step, key, this.list(key)),
      queuedAt: Date.now(),
      waits: 0,
    };
    this.waiting.set(key, entry);
    entry.waits++;
    const leave = (): void => {
      if (--entry.waits > 0) return;
      this.waiting.delete(key);
      // Another request of the session saw the step through between this one's miss and its joining.
      if (!isNew && entry.shown === undefined && entry.landing?.how === "cached") return;
      this.conclude(entry);
    };
    return {
      origin: { job: this.jobId, step: entry.view.id },
      progress: ({ worker, attempt }) => {
        if (entry.shown === (attempt ?? "")) return;
        entry.shown = attempt ?? "";
        entry.startedAt = attempt ? Date.now() : undefined;
        const { view, queuedAt, startedAt } = entry;
        const state = attempt ? "RUNNING" : "QUEUED";
        this.record({ step: { ...view, state, worker: worker?.name, queuedAt, startedAt }, attempt });
      },
      land: (landing) => {
        if (entry.landing?.how !== "executed") entry.landing = landing;
        leave();
      },
      leave,
    };
  }

  /** `key` is the service's digest. */
  watchService(name: string, key: StepKey): ServiceWatch {
    this.tellHits();
    const view = { id: stepIdOf(key, this.list(key)), key, name, kind: "service", queuedAt: Date.now() };
    let [worker, startedAt]: [string | undefined, number] = [undefined, view.queuedAt];
    return {
      run: (on, attempt) => {
        [worker, startedAt] = [on, Date.now()];
        this.record({ step: { ...view, state: "RUNNING", worker, startedAt }, attempt });
      },
      end: (error, log) => {
        const [outcome, finishedAt] = [error ? "FAILED" : "EXECUTED", Date.now()] as const;
        const times = { startedAt, finishedAt, durationMs: finishedAt - startedAt };
        const step = { ...view, ...times, state: "DONE", outcome, worker, error: error?.message } as const;
        this.record({ step, log: log?.size ? log : undefined });
        this.count(step);
      },
    };
  }

  private conclude({ view, landing, queuedAt, startedAt }: Entry): void {
    const finishedAt = Date.now();
    // A step that lacked a blob is asked for again once that has been rebuilt.
    if (!landing || landing.error instanceof LostBlobError)
      return this.record({ step: { ...view, queuedAt, startedAt, finishedAt, state: "CANCELLED" } });
    const { error, worker, durationMs, log } = landing;
    const outcome = error ? "FAILED" : OUTCOMES[landing.how];
    // News of a brief run can come together with its end.
    startedAt ??= Math.max(queuedAt, finishedAt - (durationMs ?? 0));
    const times = {
      queuedAt,
      startedAt,
      finishedAt,
      durationMs,
      savedMs: landing.how === "shared" ? durationMs : undefined,
    };
    const step = { ...view, ...times, state: "DONE", outcome, worker: worker?.name, error: error?.message } as const;
    this.record({ step, log: log?.size ? log : undefined });
    this.count(step, landing);
  }

  private viewOf(step: Step, key: StepKey, times: number): Entry["view"] {
    const waitedFor = new Set<string>();
    for (const input of this.needs.get(step) ?? inputsOf(step)) {
      const needed = this.keys.get(input);
      const listings = needed && this.listed.get(needed);
      if (listings) waitedFor.add(stepIdOf(needed, listings));
    }
    return { id: stepIdOf(key, times), key, name: describeStep(step), kind: step.kind, waitedFor: [...waitedFor] };
  }

  /** Returns how many times the key has now been listed. */
  private list(key: StepKey): number {
    const times = (this.listed.get(key) ?? 0) + 1;
    this.listed.set(key, times);
    this.listings++;
    return times;
  }
}

/** The id follows from the key, so a job that another gateway takes over lists no step twice. */
export function stepIdOf(key: string, times = 1): string {
  return hexOf(key as StepKey).slice(0, 16) + (times > 1 ? `-${times}` : "");
}
