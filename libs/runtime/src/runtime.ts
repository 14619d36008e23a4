import type { Chunks } from "#files";
import type { Platform, Snapshot } from "#pipeline";
import type { Folder, Snapshots } from "#snapshot";
import type { DiskBudget } from "./shared/disk-budget.js";
import type { VolumeFolder } from "./volumes/volume-folder.js";

/** In mount order: none lies beneath a later one. A file mount's snapshot holds the file at `MOUNTED_FILE`. */
export type RunMount = { readonly target: string } & (
  | { readonly kind: "directory" | "file"; readonly snapshot: Snapshot; readonly readOnly: boolean }
  | { readonly kind: "temp"; readonly size?: number }
  /** `folder` is a `VolumeFolder`'s path, and `tree` what it is known to hold. */
  | { readonly kind: "volume"; readonly folder: string; readonly tree: Folder }
  | {
      readonly kind: "secret";
      readonly plaintext: Buffer;
      readonly uid: number;
      readonly gid: number;
      readonly mode: number;
    }
);

/** All is settled: names are numbers, and `env` is the whole environment. */
export interface Process {
  readonly args: readonly string[];
  /** `NAME=value`. It may hold secrets. */
  readonly env: readonly string[];
  /** Made if it is missing. */
  readonly cwd: string;
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
  /** Whether the command runs under an init that reaps orphans, or as process 1. */
  readonly init: boolean;
}

/** Takes output as it comes. The runtime waits for a promise before it hands over more. */
export type Sink = (chunk: Buffer) => void | Promise<void>;

export interface RunRequest {
  /** The team's. Whatever a runtime keeps of a layer, it keeps under `snapshots.team`. */
  readonly snapshots: Snapshots;
  readonly platform: Platform;
  readonly root: Snapshot;
  readonly mounts: readonly RunMount[];
  readonly process: Process;
  readonly stdin?: Chunks;
  readonly stdout: Sink;
  readonly stderr: Sink;
  /** Whether the files are wanted after this exit status. */
  readonly keep: (exitCode: number) => boolean;
}

export interface RunResult {
  /** 128 and the signal's number for a command that was killed. */
  readonly exitCode: number;
  readonly outOfMemory: boolean;
  /** Each is what went in, with at most one more layer. `mounts` has the writable ones, by target. */
  readonly files?: { readonly root: Snapshot; readonly mounts: Readonly<Record<string, Snapshot>> };
}

/** Runs one process in a snapshot. */
export interface Runtime {
  readonly platforms: readonly Platform[];
  /** The ledger of all that this worker keeps on its disk, with `usage` and `prune`. */
  readonly disk: DiskBudget;
  /** An abort kills the process, and then rejects with the signal's reason. */
  run(request: RunRequest, signal: AbortSignal): Promise<RunResult>;
  newVolumeFolder(): Promise<VolumeFolder>;
  /** Removes all but the cached layers. */
  close(): Promise<void>;
}

export interface StepLimits {
  readonly memoryMb?: number;
  readonly cpus?: number;
  readonly pids: number;
}

export interface RuntimeOptions {
  /** This worker's own folder. What an earlier worker left running from it is cleared at the start. */
  readonly dataDir: string;
  /** How many steps may run at once. */
  readonly slots: number;
  readonly limits: StepLimits;
  /** The budget for what is kept between steps. Without one, all is kept. */
  readonly diskBytes?: number;
  /** For `docker`: an image with a shell, GNU tar, find and coreutils, where the machine's own cannot make one. */
  readonly toolsImage?: string;
  /** For faults that fail no step, such as a clean-up's. */
  readonly warn: (message: string) => void;
}
