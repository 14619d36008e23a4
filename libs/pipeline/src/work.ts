import type { CallWork } from "./call.js";
import type { EditSpec } from "./edit.js";
import type { HealthcheckConfig, Pairs } from "./image.js";
import type { PullWork } from "./image-tasks.js";
import type { Endpoint } from "./link.js";
import type { Snapshot } from "./result.js";
import type { ExecSpec, Source } from "./step.js";
import type { TaskWork } from "./task.js";
import type { TeamId } from "./team.js";
import { type Sharing, type VolumeId, type VolumeIdentity, volumeIdOf } from "./volume.js";

export type EditWork = EditSpec<Snapshot>;

/** A mounted volume, with its identity settled. */
export interface VolumeWork {
  readonly target: string;
  readonly identity: VolumeIdentity;
  readonly sharing: Sharing;
  readonly source?: Source<Snapshot>;
}

/** A command's place among the services of its session, which are all on one worker. */
export interface NetworkWork {
  readonly site: string;
  /** The services that it cannot do without, each by the id of its present run. */
  readonly bindings: readonly { readonly alias: string; readonly run: string }[];
  /** The runs that have their hostnames for this command, though others have them in the network. */
  readonly named?: readonly string[];
  /** All the runs on which its outcome may depend. */
  readonly reached: readonly string[];
  /** Whether one of them has a session of its own, and so may keep the command waiting for other steps. */
  readonly awaitsSteps: boolean;
}

/** Secrets are plaintext in base64. */
export interface ExecWork extends ExecSpec<Snapshot, string> {
  readonly volatileEnv: Pairs;
  readonly volumes: readonly VolumeWork[];
  /** By the targets of their mounts. */
  readonly sockets: Pairs<Endpoint>;
  /** The command's own session. */
  readonly api?: Endpoint;
  /** For the worker to dial, so that this session can read the command's files. A call has its folder instead. */
  readonly host?: Endpoint;
  readonly network?: NetworkWork;
  /** Set if the command is the call of a function. */
  readonly call?: CallWork;
}

/** A service with all its inputs at hand. `ports` are the ones to wait for, for `startMs` at most. */
export type ServiceWork = { readonly hostname: string } & (
  | {
      readonly kind: "container";
      readonly command: ExecWork;
      readonly ports: readonly number[];
      readonly healthcheck?: HealthcheckConfig;
      readonly startMs: number;
      readonly stopSignal?: string;
    }
  | { readonly kind: "host"; readonly forwards: readonly (readonly [port: number, to: Endpoint])[] }
);

/** A step with all its inputs at hand, as a worker receives it. It holds plaintext, so it rests only encrypted. */
export type Work = PullWork | EditWork | ExecWork | TaskWork;

/** The volumes that a worker has to lock before it runs a command. */
export function locksOf(team: TeamId, volumes: readonly VolumeWork[]): VolumeId[] {
  const locked = volumes.filter(({ sharing }) => sharing === "LOCKED");
  return [...new Set(locked.map(({ identity }) => volumeIdOf(team, identity)))];
}
