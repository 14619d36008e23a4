import type { WrittenCall } from "#calls";
import type { Bytes, Realm, TeamId } from "#pipeline";
import type { JobStatus, StepView } from "#protocol";

export interface JobName {
  readonly team: TeamId;
  readonly id: string;
}

export interface Job extends JobName {
  readonly name: string;
  readonly status: JobStatus;
  readonly priority: number;
  readonly createdAt: number;
  readonly finishedAt?: number;
  readonly error?: string;
  /** Its place in the team's list. */
  readonly cursor: string;
}

/** A pipeline query, or a call of a module's function, with no client attached. */
export type Submission = { readonly realm: Realm } & (
  { readonly query: string; readonly variables: Readonly<Record<string, unknown>> } | { readonly call: WrittenCall }
);

export type Ending =
  | { readonly status: "SUCCEEDED"; readonly result?: unknown }
  | { readonly status: "FAILED" | "CANCELLED"; readonly error?: string };

/** A change to a step, with where its output is: live under `attempt` while it runs, and in `log` afterwards. */
export interface StepChange {
  readonly step: StepView;
  readonly attempt?: string;
  readonly log?: Bytes;
}

/** What has happened in a job since the last look. */
export interface JobNews {
  readonly changes: readonly StepChange[];
  readonly status: JobStatus;
  readonly error?: string;
}

/** One reader's place in a job's history. */
export interface JobFeed {
  /** The first call gives all so far. */
  next(): Promise<JobNews>;
  /** Resolves to the function that stops the calls. */
  watch(onNews: () => void): Promise<() => void>;
}

export function isOpen({ state }: StepView): boolean {
  return state === "QUEUED" || state === "RUNNING";
}

const LONGEST_NAME = 500;

/** A name may be a whole command line, so a long one is shortened instead of refused. */
export function jobNameOf(text: string): string {
  return (text.length > LONGEST_NAME ? `${text.slice(0, LONGEST_NAME - 1)}…` : text).toWellFormed();
}
