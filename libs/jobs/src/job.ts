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
  /** A job from before these were kept has none of them. */
  readonly project?: string;
  readonly scope?: string;
  readonly fence?: string;
  readonly summary?: JobSummary;
}

/** How many of a job's steps stand where, and their times. */
export interface JobSummary {
  readonly steps: number;
  readonly queued: number;
  readonly running: number;
  readonly executed: number;
  readonly cached: number;
  readonly shared: number;
  readonly failed: number;
  readonly cancelled: number;
  readonly computeMs: number;
  readonly savedMs: number;
}

/** A job has to meet all that is set. An empty `scope` means none. */
export interface JobFilter {
  readonly status?: readonly JobStatus[];
  readonly project?: string;
  readonly scope?: string;
  /** Text in the name, in any case. */
  readonly search?: string;
  readonly admits?: (job: Job) => boolean;
}

/** A step as the farm API gives it, with its times in ISO 8601. */
export interface JobStep extends Omit<StepView, "queuedAt" | "startedAt" | "finishedAt"> {
  readonly job: Job;
  readonly queuedAt?: string;
  readonly startedAt?: string;
  readonly finishedAt?: string;
}

export function jobStepOf(job: Job, step: StepView): JobStep {
  const hit = step.outcome === "CACHED" ? step.finishedAt : undefined;
  const [queuedAt, startedAt, finishedAt] = [step.queuedAt ?? hit, step.startedAt ?? hit, step.finishedAt].map((ms) =>
    ms === undefined ? undefined : new Date(ms).toISOString(),
  );
  return { ...step, job, queuedAt, startedAt, finishedAt, waitedFor: step.waitedFor ?? [] };
}

/** How long the step ran for this job. A service is idle for most of its life, and does not count. */
export function computeMsOf({ kind, outcome, durationMs = 0, savedMs }: StepView): number {
  return kind === "service" || outcome === "SHARED" || savedMs !== undefined ? 0 : durationMs;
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
  /** That of the run, by which a hit's record is found. It is not stored. */
  readonly fence?: string;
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
