import type { Duplex } from "node:stream";
import type { UnpackLimits } from "#files";
import type { Registries } from "#images";
import type { Bytes, Endpoint, ExecWork, StepResult, TaskKind, TaskWork } from "#pipeline";
import type { Runtime } from "#runtime";
import type { Snapshots } from "#snapshot";
import type { MountedVolumes } from "#volumes";
import type { Site } from "./services/site.js";

export interface SizeLimits extends UnpackLimits {
  /** How much of each of a command's streams is kept. A redirect's file has no limit. */
  readonly maxOutput: number;
}

/** What a worker lends to a step. */
export interface StepContext {
  readonly snapshots: Snapshots;
  readonly runtime: Runtime;
  readonly allowsInsecure: boolean;
  readonly limits: SizeLimits;
  readonly registries: Registries;
  /** A folder on the worker's disk that is emptied when the worker starts. A step removes what it puts there. */
  readonly scratchDir: string;
  readonly mountVolumes: (work: ExecWork) => Promise<MountedVolumes>;
  /** Opens one connection to what the step's session offers. */
  readonly dial: (endpoint: Endpoint) => Promise<Duplex>;
  /** Throws if the site has closed. */
  readonly siteOf: (id: string) => Site;
  readonly signal: AbortSignal;
  /** Called when a command may be about to wait for other steps, as when it connects to its own session. */
  readonly onNesting?: () => void;
  /** Called when a command is ended because a service or a connection was taken away. */
  readonly onCutOff?: () => void;
  /** Takes a command's output as it comes, masked. */
  readonly onOutput: (chunk: Buffer) => void;
  /** Takes the whole of it, for a command that has failed. */
  readonly onFailedOutput: (whole: Bytes) => void;
}

/** The functions that do some kinds of task. */
export type Performers<K extends TaskKind> = {
  readonly [Each in K]: (work: TaskWork<Each>, context: StepContext) => Promise<StepResult>;
};
