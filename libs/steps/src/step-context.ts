import type { Bytes, ExecWork } from "#pipeline";
import type { Runtime } from "#runtime";
import type { Snapshots } from "#snapshot";
import type { MountedVolumes } from "#volumes";

/** What a worker lends to a step. */
export interface StepContext {
  readonly snapshots: Snapshots;
  readonly runtime: Runtime;
  readonly mountVolumes: (work: ExecWork) => Promise<MountedVolumes>;
  readonly signal: AbortSignal;
  /** Takes a command's output as it comes, masked. */
  readonly onOutput: (chunk: Buffer) => void;
  /** Takes the whole of it, for a command that has failed. */
  readonly onFailedOutput: (whole: Bytes) => void;
}
