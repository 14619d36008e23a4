import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { InfrastructureError, unlessAborted } from "#pipeline";
import type { RunningProcess, SideCommand } from "../runtime.js";
import { signaller } from "../shared/signals.js";
import { drain } from "./fifo.js";
import { NativeLiveFiles } from "./live-files.js";
import { quote } from "./shell.js";
import type { Slot } from "./slot.js";
import { runTool, toolEnvironment } from "./tool.js";

const POLL_MS = 5;
const PF_EXITING = 4;

/** What is needed of a container that has been told to start. */
export interface Starting {
  readonly slot: Slot;
  readonly bundle: string;
  readonly pidFile: string;
  /** After this the slot may be another step's. */
  hasEnded(): boolean;
  /** The OCI runtime's command that runs a further process in it. */
  execCommand(options: string): string;
  ociProcess(args: readonly string[]): object;
}

/** The slot's shell is waiting for the container, so all this is done by others that are sent into its namespaces. */
export class Running implements RunningProcess {
  readonly signal = signaller((signal) => this.kill(signal, this.pid));
  readonly files = new NativeLiveFiles(
    () => this.container.slot.reach(`/proc/${this.pid}/root`),
    () => this.container.hasEnded(),
  );
  private execs = 0;

  private constructor(
    private readonly container: Starting,
    private readonly pid: number,
  ) {}

  /** Resolves once the container runs, or with nothing if it has ended first. */
  static async once(container: Starting): Promise<Running | undefined> {
    const pid = await pidIn(container.slot, container.pidFile, () => container.hasEnded());
    return pid === undefined ? undefined : new Running(container, pid);
  }

  isRunning(): Promise<boolean> {
    const stat = this.statOf(this.pid);
    // A first process that is waiting for its namespace to empty is no zombie yet.
    return Promise.resolve(stat !== undefined && (stat.flags & PF_EXITING) === 0);
  }

  async exec({ args, stdout, stderr }: SideCommand, signal: AbortSignal): Promise<number> {
    const { slot, bundle } = this.container;
    signal.throwIfAborted();
    if (!(await this.isRunning())) throw new InfrastructureError("the container has ended");
    const [spec, pidFile] = [`${bundle}/exec-${++this.execs}`, `${bundle}/exec-${this.execs}.pid`];
    writeFileSync(slot.reach(spec), JSON.stringify(this.container.ociProcess(args)));
    // Where the OCI runtime leaves cgroups alone, the process has to be born in the slot's.
    const cgroups = slot.options.resident ? slot.options.cgroup.folders : [];
    const script = [
      ...cgroups.map((folder) => `echo $$ >${quote(`${folder}/cgroup.procs`)}`),
      `exec ${this.container.execCommand(`--process ${spec} --pid-file ${pidFile}`)}`,
    ].join(" && ");
    const child = spawn("nsenter", this.inSlot(script), {
      env: toolEnvironment(),
      stdio: ["ignore", "pipe", "pipe"],
      detached: true,
    });
    const exited = once(child, "exit") as Promise<[number | null]>;
    try {
      const followed = Promise.all([exited, drain(child.stdout, stdout), drain(child.stderr, stderr)]);
      followed.catch(() => undefined);
      return (await unlessAborted([signal], () => followed))[0][0] ?? 137;
    } catch (error) {
      const isOver = (): boolean => this.container.hasEnded() || child.exitCode !== null || child.signalCode !== null;
      const pid = await pidIn(slot, pidFile, isOver);
      // Both OCI runtimes start it in a session of its own, but under crun it is not the leader.
      const group = pid && this.statOf(pid)?.group;
      if (group && group > 1) await this.kill(9, -group);
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
      throw error;
    } finally {
      if (!this.container.hasEnded() && slot.shell.alive) {
        for (const path of [spec, pidFile]) rmSync(slot.reach(path), { force: true });
      }
    }
  }

  private async kill(signal: number, pid: number): Promise<void> {
    const { shell } = this.container.slot;
    if (this.container.hasEnded() || !shell.alive) return;
    await runTool("nsenter", this.inSlot(`kill -${signal} ${pid} || :`)).catch((error: unknown) => {
      if (!this.container.hasEnded() && shell.alive) throw error;
    });
  }

  private statOf(pid: number): { group: number; flags: number } | undefined {
    const stat = this.container.hasEnded() ? "" : readOrEmpty(this.container.slot, `/proc/${pid}/stat`);
    const fields = stat.slice(stat.lastIndexOf(")")).split(" ");
    return stat === "" ? undefined : { group: Number(fields[3]), flags: Number(fields[7]) };
  }

  private inSlot(script: string): string[] {
    const { proc, network } = this.container.slot.shell;
    return [`--pid=${proc}/ns/pid_for_children`, `--mount=${proc}/ns/mnt`, `--net=${network}`, "sh", "-c", script];
  }
}

async function pidIn(slot: Slot, file: string, isOver: () => boolean): Promise<number | undefined> {
  for (; !isOver(); await delay(POLL_MS)) {
    const pid = Number(readOrEmpty(slot, file));
    if (pid > 1) return pid;
  }
  return undefined;
}

function readOrEmpty(slot: Slot, path: string): string {
  try {
    return readFileSync(slot.reach(path), "utf8");
  } catch {
    return "";
  }
}
