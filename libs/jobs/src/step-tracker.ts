import type { Landing, Progress } from "#flight";
import { type Bytes, describeStep, hexOf, LostBlobError, type Step, type StepKey } from "#pipeline";
import type { StepOutcome, StepView } from "#protocol";
import type { StepChange } from "./job.js";

/** Counts for the metrics. `landing` is missing for a hit. */
export type OutcomeListener = (kind: string, outcome: StepOutcome, landing?: Landing) => void;

/** One wait for a flight. Exactly one of `land` and `leave` has to be called. */
export interface StepWatch {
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
  readonly view: Pick<StepView, "id" | "key" | "name" | "kind">;
  waits: number;
  shown?: string;
  landing?: Landing;
}

const OUTCOMES = { executed: "EXECUTED", shared: "SHARED", cached: "CACHED" } as const;

/** Turns what a session's requests meet into its job's steps. A step that they meet many times is listed once. */
export class StepTracker {
  /** How many times each key has been listed. */
  private readonly listed = new Map<StepKey, number>();
  private readonly waiting = new Map<StepKey, Entry>();

  private readonly untold: (() => void)[] = [];

  /** Where the job is sure to outlast the answer, `answersFirst` has hits listed on the tick after it. */
  constructor(
    private readonly record: (change: StepChange) => void,
    private readonly count: OutcomeListener,
    private readonly answersFirst: boolean,
  ) {}

  knows(key: StepKey): boolean {
    return this.listed.has(key);
  }

  cached(step: Step, key: StepKey): void {
    if (this.knows(key)) return;
    const times = this.list(key);
    this.untold.push(() => {
      this.record({ step: { ...viewOf(step, key, times), state: "DONE", outcome: "CACHED" } });
      this.count(step.kind, "CACHED");
    });
    if (!this.answersFirst) this.tellHits();
    else if (this.untold.length === 1) setImmediate(() => this.tellHits());
  }

  watch(step: Step, key: StepKey): StepWatch {
    this.tellHits();
    const isNew = !this.knows(key);
    const entry = this.waiting.get(key) ?? { view: viewOf(step, key, this.list(key)), waits: 0 };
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
      progress: ({ worker, attempt }) => {
        if (entry.shown === (attempt ?? "")) return;
        entry.shown = attempt ?? "";
        this.record({ step: { ...entry.view, state: attempt ? "RUNNING" : "QUEUED", worker: worker?.name }, attempt });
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
    const view = { id: idOf(key, this.list(key)), key, name, kind: "service" };
    let [worker, startedAt]: [string | undefined, number] = [undefined, Date.now()];
    return {
      run: (on, attempt) => {
        [worker, startedAt] = [on, Date.now()];
        this.record({ step: { ...view, state: "RUNNING", worker }, attempt });
      },
      end: (error, log) => {
        const [outcome, durationMs] = [error ? "FAILED" : "EXECUTED", Date.now() - startedAt] as const;
        const step = { ...view, state: "DONE", outcome, worker, durationMs, error: error?.message } as const;
        this.record({ step, log: log?.size ? log : undefined });
        this.count(view.kind, outcome);
      },
    };
  }

  private conclude({ view, landing }: Entry): void {
    // A step that lacked a blob is asked for again once that has been rebuilt.
    if (!landing || landing.error instanceof LostBlobError)
      return this.record({ step: { ...view, state: "CANCELLED" } });
    const { error, worker, durationMs, log } = landing;
    const outcome = error ? "FAILED" : OUTCOMES[landing.how];
    const step = { ...view, state: "DONE", outcome, worker: worker?.name, durationMs, error: error?.message } as const;
    this.record({ step, log: log?.size ? log : undefined });
    this.count(view.kind, outcome, landing);
  }

  private tellHits(): void {
    for (const tell of this.untold.splice(0)) tell();
  }

  /** Returns how many times the key has now been listed. */
  private list(key: StepKey): number {
    const times = (this.listed.get(key) ?? 0) + 1;
    this.listed.set(key, times);
    return times;
  }
}

function viewOf(step: Step, key: StepKey, times: number): Entry["view"] {
  return { id: idOf(key, times), key, name: describeStep(step), kind: step.kind };
}

/** The id follows from the key, so a job that another gateway takes over lists no step twice. */
function idOf(key: StepKey, times: number): string {
  return hexOf(key).slice(0, 16) + (times > 1 ? `-${times}` : "");
}
