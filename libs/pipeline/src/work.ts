import type { EditSpec } from "./edit.js";
import type { Pairs } from "./image.js";
import type { PullWork } from "./image-tasks.js";
import type { Snapshot } from "./result.js";
import type { ExecSpec, Source } from "./step.js";
import type { TaskWork } from "./task.js";
import type { Sharing, VolumeIdentity } from "./volume.js";

export type EditWork = EditSpec<Snapshot>;

/** A mounted volume, with its identity settled. */
export interface VolumeWork {
  readonly target: string;
  readonly identity: VolumeIdentity;
  readonly sharing: Sharing;
  readonly source?: Source<Snapshot>;
}

/** Secrets are plaintext in base64. */
export interface ExecWork extends ExecSpec<Snapshot, string> {
  readonly volatileEnv: Pairs;
  readonly volumes: readonly VolumeWork[];
}

/** A step with all its inputs at hand, as a worker receives it. It holds plaintext, so it rests only encrypted. */
export type Work = PullWork | EditWork | ExecWork | TaskWork;
