import type { StepKey } from "#pipeline";

/** Each kind of input, with the cause that a change to it is. Of several changes, the first here names the cause. */
export const CAUSES = {
  PLATFORM: "PLATFORM_CHANGED",
  IMAGE: "IMAGE_CHANGED",
  COMMIT: "COMMIT_CHANGED",
  MODULE: "MODULE_CHANGED",
  SERVICE: "SERVICE_CHANGED",
  STEP: "PARENT_CHANGED",
  COMMAND: "COMMAND_CHANGED",
  FILE: "FILES_CHANGED",
  SECRET: "SECRET_CHANGED",
  VARIABLE: "VARIABLE_CHANGED",
  MOUNT: "MOUNT_CHANGED",
  USER: "USER_CHANGED",
  WORKDIR: "WORKDIR_CHANGED",
  ARGUMENT: "ARGUMENT_CHANGED",
  SCOPE: "SCOPE_CHANGED",
} as const;

export type InputKind = keyof typeof CAUSES;

export type MissCause =
  | (typeof CAUSES)[InputKind]
  | "NEW"
  | "PARENT_RAN"
  | "EXPIRED"
  | "EVICTED"
  | "FAILED_BEFORE"
  | "CANCELLED_BEFORE"
  | "NEVER_CACHED";

/** A reason lists this many changes, and counts the rest. */
export const LISTED_CHANGES = 50;

export interface InputChange {
  readonly input: InputKind;
  readonly name: string;
  readonly change: "ADDED" | "REMOVED" | "CHANGED";
  readonly aspect?: string;
  readonly before?: string;
  readonly after?: string;
  /** The argument, or the step behind this one, that it is part of. */
  readonly within?: string;
}

/** The first of some changes, and how many there are. */
export interface Changes {
  readonly changes: readonly InputChange[];
  readonly changeCount: number;
}

export interface Verdict extends Changes {
  readonly cause: MissCause;
  readonly summary: string;
}

export interface EarlierRun {
  readonly jobId: string;
  readonly key: StepKey;
  readonly stepName: string;
  readonly scope: string;
  readonly at: number;
}

/** Why a step ran, as far as that was known when it missed. */
export interface Reason extends Verdict {
  readonly earlier?: EarlierRun;
  /** How unlike the earlier run it is. */
  readonly distance?: number;
  /** The step of the same job that made it run. */
  readonly parent?: StepKey;
}

export function plainVerdict(cause: MissCause, summary: string): Verdict {
  return { cause, summary, changes: [], changeCount: 0 };
}

export const NEW = plainVerdict("NEW", "it is new");
export const FAILED_BEFORE = plainVerdict("FAILED_BEFORE", "it failed last time, and failures are not cached");
export const EVICTED = plainVerdict("EVICTED", "its result was evicted from the cache");
