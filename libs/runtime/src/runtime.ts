import type { Duplex } from "node:stream";
import type { DenyList } from "#egress";
import type { Chunks, Member } from "#files";
import type { Platform, Snapshot } from "#pipeline";
import type { Folder, Snapshots } from "#snapshot";
import type { DiskBudget } from "./shared/disk-budget.js";
import type { VolumeFolder } from "./volumes/volume-folder.js";

/**
 * Opens the far end of a connection that a step has made. The stream must allow half-open use. If this rejects, or
 * either end fails, the other is closed.
 */
export type Connect = () => Promise<Duplex>;

/** In mount order: none lies beneath a later one. A file mount's snapshot holds the file at `MOUNTED_FILE`. */
export type RunMount = { readonly target: string } & (
  | { readonly kind: "directory" | "file"; readonly snapshot: Snapshot; readonly readOnly: boolean }
  | { readonly kind: "temp"; readonly size?: number }
  /** `folder` is a `VolumeFolder`'s path, and `tree` what it is known to hold. */
  | { readonly kind: "volume"; readonly folder: string; readonly tree: Folder; readonly readOnly?: boolean }
  | {
      readonly kind: "secret";
      readonly plaintext: Buffer;
      readonly uid: number;
      readonly gid: number;
      readonly mode: number;
    }
);

/** A Unix socket of mode 0600. It takes its place among the other mounts. */
export interface SocketMount {
  readonly kind: "socket";
  readonly target: string;
  readonly uid: number;
  readonly gid: number;
  readonly connect: Connect;
}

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

/** An IPv4 address of a private network, which nobody else gets until it is released. */
export interface Reservation {
  readonly address: string;
  /** It also takes back the names that `addHost` gave to the address, for members that join later. */
  release(): void;
}

/** TCP and UDP on any port, among its members alone. They reach the outside as other steps do. */
export interface PrivateNetwork {
  /** For one run at a time. The next may have it as soon as the last has settled. */
  reserve(): Reservation;
  /** Has `name` resolve in every member, running or yet to join, unless that member's own `hosts` has the name. */
  addHost(name: string, address: string): Promise<void>;
  /**
   * Opens TCP from the worker. It rejects at once if nothing listens on the port, and after some seconds if nothing
   * has the address. The stream allows half-open use.
   */
  connect(address: string, port: number): Promise<Duplex>;
  /** Has the worker answer TCP on `ports` at a fresh address. Closing it cuts its connections. */
  serve(
    ports: readonly number[],
    connect: (port: number) => Promise<Duplex>,
  ): Promise<{ readonly address: string; close(): Promise<void> }>;
  /** Kills the members that still run, whose runs reject, and cuts all connections. It may be called again. */
  close(): Promise<void>;
}

export interface Membership {
  /** One of the same runtime's. */
  readonly network: PrivateNetwork;
  /** A reserved one. Without it the process has any. */
  readonly address?: string;
  /** At most 64 bytes. In the process itself, it resolves to its address. */
  readonly hostname?: string;
  /** Addresses by name, for its /etc/hosts. */
  readonly hosts: Readonly<Record<string, string>>;
}

export interface SideCommand {
  readonly args: readonly string[];
  readonly stdout: Sink;
  readonly stderr: Sink;
}

export type LiveKind =
  { readonly type: "directory" | "file" | "other" } | { readonly type: "symlink"; readonly target: string };

/** Nothing is read of a folder that is not wanted. */
export type Wanted = (path: string, isFolder: boolean) => boolean;

/**
 * A running process's root and its directory and file mounts, as they are now. A path is absolute, and has no symlink
 * before its last name. What its other mounts and the kernel's folders show depends on the runtime.
 */
export interface LiveFiles {
  kindOf(path: string): Promise<LiveKind | undefined>;
  /** What is at the path, under the name "", and then what is wanted beneath it, parents first. */
  read(path: string, wanted: Wanted): AsyncIterable<Member>;
}

/**
 * Has `name` resolve to a loopback address of the process's own, whose TCP `ports` lead to `connect`. A port that an
 * earlier call has opened for the name stays as it is. If the process itself listens on one, it gives up.
 */
export type Lead = (
  name: string,
  ports: readonly number[],
  connect: (port: number) => Promise<Duplex>,
) => Promise<void>;

export interface RunningProcess {
  readonly files: LiveFiles;
  /**
   * Takes `SIGTERM`, `TERM`, `15` or `SIGRTMIN+3`, and rejects what is no signal. It does nothing once the process has
   * ended. A process may ignore a signal, so only an abort is sure to end it.
   */
  signal(name: string): Promise<void>;
  /** Asks the kernel, so it may know of the end before the run does. */
  isRunning(): Promise<boolean>;
  /**
   * Runs another command in its container, with its user, folder and environment, and resolves with the exit status.
   * One that cannot be started has a status other than 0. It rejects if the container had ended, and on an abort,
   * which kills the command.
   */
  exec(command: SideCommand, signal: AbortSignal): Promise<number>;
}

export interface RunRequest {
  /** The team's. Whatever a runtime keeps of a layer, it keeps under `snapshots.team`. */
  readonly snapshots: Snapshots;
  readonly platform: Platform;
  readonly root: Snapshot;
  readonly mounts: readonly (RunMount | SocketMount)[];
  readonly process: Process;
  readonly stdin?: Chunks;
  readonly stdout: Sink;
  readonly stderr: Sink;
  /** Whether the files are wanted after this exit status. */
  readonly keep: (exitCode: number) => boolean;
  readonly network?: Membership;
  /** Whether it has only its own loopback interface. It cannot also have a `network`. */
  readonly noNetwork?: boolean;
  /** TCP ports on the process's own 127.0.0.1. They listen before it starts, and are gone after it. */
  readonly loopback?: readonly { readonly port: number; readonly connect: Connect }[];
  /** Called before it starts, with the way to open more of those while it runs. Not for a member of a `network`. */
  readonly onLoopback?: (lead: Lead) => void;
  /** All capabilities and the machine's devices, with no seccomp filter and no masked path. */
  readonly privileged?: boolean;
  /** Called once the process runs, with its address up. It may not be called for one that ends at once. */
  readonly onStart?: (process: RunningProcess) => void;
}

export interface RunResult {
  /** 128 and the signal's number for a command that was killed. */
  readonly exitCode: number;
  readonly outOfMemory: boolean;
  /** Whether it met the limit on processes. One that stays at that limit is killed. */
  readonly outOfProcesses?: boolean;
  /** Each is what went in, with at most one more layer. `mounts` has the writable ones, by target. */
  readonly files?: { readonly root: Snapshot; readonly mounts: Readonly<Record<string, Snapshot>> };
}

/** Runs one process in a snapshot. */
export interface Runtime {
  readonly platforms: readonly Platform[];
  /** The ledger of all that this worker keeps on its disk, with `usage` and `prune`. */
  readonly disk: DiskBudget;
  /**
   * An abort kills the process, and then rejects with the signal's reason. No run waits for another, however many
   * there are, so one may last as long as a service does.
   */
  run(request: RunRequest, signal: AbortSignal): Promise<RunResult>;
  /** Fails, with the cause, while no process could be started. It is cheap when all is well, and may hang if not. */
  check?(signal?: AbortSignal): Promise<void>;
  newNetwork(): Promise<PrivateNetwork>;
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
  /** How many steps usually run at once, and so how many namespaces are kept ready. */
  readonly slots: number;
  readonly limits: StepLimits;
  /** The budget for what is kept between steps. Without one, all is kept. */
  readonly diskBytes?: number;
  /** For `docker`: an image with a shell, GNU tar, find, coreutils and perl, where the machine cannot make one. */
  readonly toolsImage?: string;
  /** Where steps may not connect. Without one, they obey the process's own. */
  readonly denyList?: DenyList;
  /** For faults that fail no step, such as a clean-up's. */
  readonly warn: (message: string) => void;
}
