import { chmodSync, chownSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { InfrastructureError, InputError } from "#pipeline";
import type { Process, RunRequest, RunResult } from "../runtime.js";
import { unlessRunaway } from "../shared/exhaustion.js";
import { machinePrivileges } from "../shared/privileges.js";
import { drain, readFifo, writeFifo } from "./fifo.js";
import type { OciRuntimeName } from "./host.js";
import { ociConfig, type OciMount, ociProcess } from "./oci-config.js";
import { Running } from "./running.js";
import { SECCOMP_PROFILE } from "./seccomp.js";
import { FIFOS, type Slot, SLOT_HOME } from "./slot.js";

/** All that is written for one container, secrets too. It is on the slot's tmpfs. */
const BUNDLE = `${SLOT_HOME}/bundle`;
const ID = "step";
const STATE = `${BUNDLE}/state`;
const LOG = `${BUNDLE}/log`;
/** Both OCI runtimes write it only when the container is set up, so from then on a status is the command's. */
const PID_FILE = `${BUNDLE}/pid`;

/** How crun and runc say that the command or its working directory is at fault. */
const CALLERS_FAULT = /executable file|open executable|exec: |chdir/i;

export interface OciRuntime {
  readonly name: OciRuntimeName;
  readonly init: string;
  /** The seccomp profile as BPF, in base64. Compiling it takes longer than all the rest of a small step. */
  readonly filter?: string;
}

export interface BundleFile {
  readonly content: string | Buffer;
  readonly uid: number;
  readonly gid: number;
  readonly mode: number;
}

export interface Launch {
  /** The options of each overlay, which is mounted at `overlayPath` of its index. The first is the root. */
  readonly overlays: readonly string[];
  /** Each is written at `filePath` of its index. */
  readonly files: readonly BundleFile[];
  readonly mounts: readonly OciMount[];
  readonly process: Process;
  readonly hostname: string;
  readonly privileged?: boolean;
}

type Streams = Pick<RunRequest, "stdin" | "stdout" | "stderr" | "onStart">;

export const overlayPath = (index: number): string => `${SLOT_HOME}/overlay-${index}`;
export const filePath = (index: number): string => `${BUNDLE}/file-${index}`;
export const socketPath = (index: number): string => `${BUNDLE}/socket-${index}`;

/** A step filled its cgroup with memory that no process holds, such as a tmpfs's, and the slot's own were killed too. */
export class SlotOutOfMemory extends InfrastructureError {}

/** One container in a slot. After an error the slot is fit only to be closed. */
export class Container {
  private ended = false;

  constructor(
    private readonly slot: Slot,
    private readonly runtime: OciRuntime,
    private readonly launch: Launch,
  ) {}

  /** `connect` may add to the bundle. The overlays are unmounted while the caller goes on, until `remove`. */
  async run(streams: Streams, connect?: () => Promise<void>): Promise<RunResult> {
    const { cgroup, resident } = this.slot.options;
    const oomKills = (): number => cgroup.oomKills() + cgroup.child(ID).oomKills();
    const refusals = (): number => cgroup.refusedForks() + cgroup.child(ID).refusedForks();
    const [before, refusedBefore] = [oomKills(), refusals()];
    let refused = refusedBefore;
    const isAtLimit = (): boolean => refused < (refused = refusals());
    this.writeBundle();
    await connect?.();
    // runc would take the cgroup away, and with it the count of those killed for memory.
    const run = this.command("run", ...(this.runtime.name === "runc" ? ["--keep"] : []));
    const running = this.converse(`${this.mountAll()} >${LOG} 2>&1 && ${run}`, streams);
    const exitCode = await unlessRunaway(running, isAtLimit).catch((error: unknown) => {
      const starved = resident && error instanceof InfrastructureError && oomKills() > before;
      throw starved ? new SlotOutOfMemory(error.message) : error;
    });
    this.slot.shell.send(`${this.unmountAll()} </dev/null >&2 &`);
    return { exitCode, outOfMemory: oomKills() > before, outOfProcesses: refusals() > refusedBefore };
  }

  async remove(): Promise<void> {
    await this.slot.shell.must("unmount a step's files", ["wait $!"]);
    rmSync(this.slot.reach(BUNDLE), { recursive: true });
    if (!this.slot.options.resident) await this.slot.options.cgroup.child(ID).remove();
  }

  /** Has crun set the container up but not start it, and returns the filter that it compiled, if it kept one. */
  async compileFilter(): Promise<string | undefined> {
    const { shell } = this.slot;
    this.writeBundle();
    const create = `{ ${this.command("create")} >/dev/null 2>&1 || ! cat ${LOG}; }`;
    await shell.must("create a container", [this.mountAll(), create]);
    const compiled = this.slot.reach(`${STATE}/${ID}/seccomp.bpf`);
    const filter = existsSync(compiled) ? readFileSync(compiled, "base64") : "";
    await shell.must("delete a container", [`${this.program()} delete --force ${ID}`]);
    shell.send(`${this.unmountAll()} </dev/null >&2 &`);
    await this.remove();
    return filter || undefined;
  }

  private writeBundle(): void {
    const { slot, runtime, launch } = this;
    const { cgroup, limits, resident } = slot.options;
    mkdirSync(slot.reach(BUNDLE));
    const table = launch.overlays.map(
      (options, index) => `overlay ${overlayPath(index)} overlay ${options},X-mount.mkdir\n`,
    );
    writeFileSync(slot.reach(`${BUNDLE}/fstab`), table.join(""));
    for (const [index, { content, uid, gid, mode }] of launch.files.entries()) {
      const path = slot.reach(filePath(index));
      writeFileSync(path, content);
      chownSync(path, uid, gid);
      chmodSync(path, mode);
    }
    const { hostname, privileged } = launch;
    const resources = resident ? undefined : cgroup.resources(limits, privileged);
    const config = ociConfig(overlayPath(0), launch.mounts, launch.process, {
      hostname,
      init: runtime.init,
      privileges: privileged ? machinePrivileges() : undefined,
      seccomp: SECCOMP_PROFILE,
      annotations: runtime.filter ? { "run.oci.seccomp_bpf_data": runtime.filter } : undefined,
      cgroupNamespace: cgroup.version === 2,
      cgroup: resources && { cgroupsPath: cgroup.child(ID).path, resources },
    });
    writeFileSync(slot.reach(`${BUNDLE}/config.json`), JSON.stringify(config));
  }

  private mountAll(): string {
    return `mount -n -i -c --all --fstab ${BUNDLE}/fstab`;
  }

  private unmountAll(): string {
    return `umount -n -i -c -l ${this.launch.overlays.map((_, index) => overlayPath(index)).join(" ")}`;
  }

  private program(): string {
    return `${this.runtime.name} --root ${STATE}${this.slot.options.resident ? " --cgroup-manager disabled" : ""}`;
  }

  private command(...words: string[]): string {
    return `${this.program()} --log ${LOG} ${words.join(" ")} --bundle ${BUNDLE} --pid-file ${PID_FILE} ${ID}`;
  }

  /** Runs a script with the step's streams, and resolves with its status once all of its output has been taken. */
  private async converse(script: string, { stdin, stdout, stderr, onStart }: Streams): Promise<number> {
    const { slot } = this;
    const [out, err] = [readFifo(slot.reach(FIFOS.stdout)), readFifo(slot.reach(FIFOS.stderr))];
    const input = stdin && writeFifo(slot.reach(FIFOS.stdin));
    const reported = `{ { ${script}; } >${FIFOS.stdout} 2>${FIFOS.stderr}; echo $?; }`;
    try {
      // A command that opens /dev/stdin would wait for ever on a FIFO whose writer has gone, so it gets a plain pipe.
      if (input) slot.shell.send(`{ { echo open >&3; exec cat 3>&-; } <${FIFOS.stdin} | ${reported} >&3 3>&-; } 3>&1`);
      else slot.shell.send(`${reported} </dev/null`);
      if (input) await slot.shell.answer();
      const status = slot.shell.answer().then((line) => this.commandsStatus(line));
      // A command need not read all of its input, so only a failure to supply it counts.
      const fed = input ? pipeline(stdin, input).then(() => status) : status;
      const announced = onStart && this.announce(onStart);
      const done = Promise.all([Promise.race([status, fed]), drain(out, stdout), drain(err, stderr), announced]);
      return (await done)[0];
    } finally {
      this.ended = true;
      for (const stream of [out, err, input]) stream?.destroy();
    }
  }

  private async announce(onStart: NonNullable<Streams["onStart"]>): Promise<void> {
    const { process, privileged } = this.launch;
    const running = await Running.once({
      slot: this.slot,
      bundle: BUNDLE,
      pidFile: PID_FILE,
      hasEnded: () => this.ended,
      execCommand: (options) => `${this.program()} exec ${options} ${ID}`,
      ociProcess: (args) => ociProcess({ ...process, args, init: false }, privileged ? machinePrivileges() : undefined),
    });
    if (running) onStart(running);
  }

  /** Throws if the status is the OCI runtime's own. */
  private commandsStatus(line: string): number {
    const { slot, runtime } = this;
    this.ended = true;
    if (!existsSync(slot.reach(PID_FILE))) {
      const log = existsSync(slot.reach(LOG)) ? readFileSync(slot.reach(LOG), "utf8") : "";
      const cause = causeIn(log) || "it gave no reason";
      if (CALLERS_FAULT.test(cause)) throw new InputError(`cannot start ${this.launch.process.args[0]}: ${cause}`);
      throw new InfrastructureError(`${runtime.name} could not start the container: ${cause}`);
    }
    if (!this.sawTheEnd()) throw new InfrastructureError(`${runtime.name} ended before its container did`);
    return Number(line);
  }

  /** Whether the container's first process has been reaped, which the OCI runtime does as it takes its status. */
  private sawTheEnd(): boolean {
    const pid = Number(readFileSync(this.slot.reach(PID_FILE), "utf8"));
    return !existsSync(this.slot.reach(`/proc/${pid}`));
  }
}

/** runc quotes its message among other fields, and crun puts the time before it. */
function causeIn(log: string): string {
  const lines = log.split("\n").filter((line) => line !== "" && !line.includes("level=warning"));
  const messages = lines.map((line) => /msg="(.*)"/.exec(line)?.[1]?.replace(/\\(.)/g, "$1") ?? line);
  return messages.map((message) => message.replace(/^\d{4}-\S+Z: /, "").trim()).join(" ");
}
