import type { Registries } from "#images";
import type { Bytes, ExecWork, StepResult, TaskKind, TaskWork } from "#pipeline";
import type { Runtime } from "#runtime";
import type { Snapshots } from "#snapshot";
import type { MountedVolumes } from "#volumes";

/** What a worker lends to a step. */
export interface StepContext {
  readonly snapshots: Snapshots;
  readonly runtime: Runtime;
  readonly registries: Registries;
  /** A folder on the worker's disk that is emptied when the worker starts. A step removes what it puts there. */
  readonly scratchDir: string;
  readonly mountVolumes: (work: ExecWork) => Promise<MountedVolumes>;
  readonly signal: AbortSignal;
  /** Takes a command's output as it comes, masked. */
  readonly onOutput: (chunk: Buffer) => void;
  /** Takes the whole of it, for a command that has failed. */
  readonly onFailedOutput: (whole: Bytes) => void;
}

/** The functions that do some kinds of task. */
export type Performers<K extends TaskKind> = {
  readonly [Each in K]: (work: TaskWork<Each>, context: StepContext) => Promise<StepResult>;
};
