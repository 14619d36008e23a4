export type JobStatus = "QUEUED" | "RUNNING" | "SUCCEEDED" | "FAILED" | "CANCELLED";

/** `CANCELLED` is a step that the job stopped waiting for. */
export type StepState = "QUEUED" | "RUNNING" | "DONE" | "CANCELLED";

export type StepOutcome = "EXECUTED" | "CACHED" | "SHARED" | "FAILED";

/** A step as one job sees it. */
export interface StepView {
  /** Unique in the job. A step that failed and is asked for again has a new one. */
  readonly id: string;
  readonly key: string;
  readonly name: string;
  readonly kind: string;
  readonly state: StepState;
  /** Set once the state is `DONE`. */
  readonly outcome?: StepOutcome;
  readonly worker?: string;
  readonly durationMs?: number;
  readonly error?: string;
  /** The run that the job was spared. A hit has it once the job's history is stored, if its record has a duration. */
  readonly savedMs?: number;
  /** By the gateway's clock, in milliseconds. A hit has only the last. */
  readonly queuedAt?: number;
  readonly startedAt?: number;
  readonly finishedAt?: number;
  /** The ids of the steps whose results it needed. */
  readonly waitedFor?: readonly string[];
}

/** A step's output comes between the event that has it `RUNNING` or `QUEUED` and the one that has it `DONE`. */
export type JobEvent =
  | { readonly type: "step"; readonly step: StepView }
  /** A reader that comes back gives each open step's last `cursor`, and is not told that output again. */
  | { readonly type: "log"; readonly stepId: string; readonly text: string; readonly cursor?: string }
  | { readonly type: "status"; readonly status: JobStatus; readonly error?: string };

export function isFinal(status: JobStatus): boolean {
  return status !== "QUEUED" && status !== "RUNNING";
}

/** Higher goes first. */
export const PRIORITIES = { lowest: -100, highest: 100 } as const;
