import type { Pairs, RegistryCredentials, ResolvedImage } from "./image.js";
import type { Snapshot } from "./result.js";
import type { EditSpec, ExecSpec } from "./step.js";

export interface PullWork {
  readonly kind: "pull";
  readonly image: ResolvedImage;
  readonly credentials?: RegistryCredentials;
}

export type EditWork = EditSpec<Snapshot>;

/** Secrets are plaintext in base64. */
export interface ExecWork extends ExecSpec<Snapshot, string> {
  readonly volatileEnv: Pairs;
}

/** A step with all its inputs at hand, as a worker receives it. It holds plaintext, so it rests only encrypted. */
export type Work = PullWork | EditWork | ExecWork;
