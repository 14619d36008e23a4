import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Chunks } from "#files";
import { PorterOnDemand } from "../network/porter-on-demand.js";
import type { Reservation, StepLimits } from "../runtime.js";
import type { Uplink } from "./bridge.js";
import { type Cgroup, CGROUP_ROOT } from "./cgroups.js";
import { readFifo } from "./fifo.js";
import { startPorter } from "./porter-process.js";
import { quote, Shell } from "./shell.js";
import { ARCHIVE_OPTIONS } from "./unpack.js";

/** Each slot has a tmpfs of its own here. On the machine itself the folder stays empty. */
export const SLOT_HOME = "/run/windrow-slot";
/** Where a slot sees the runtime's folder, by a path that is short and safe in a mount's options. */
export const SLOT_DATA = `${SLOT_HOME}/d`;
export const FIFOS = { stdin: `${SLOT_HOME}/in`, stdout: `${SLOT_HOME}/out`, stderr: `${SLOT_HOME}/err` };

/** The shell, the OCI runtime and the two that feed stdin, where they share a step's cgroup. */
const OWN_PROCESSES = 4;

const NETWORK_SETTINGS = {
  // As in a Docker container, any user may ping and listen on a low port.
  ip_unprivileged_port_start: "0",
  ping_group_range: "0 2147483647",
  // A port that one step used is free for the next.
  tcp_max_tw_buckets: "0",
};

export interface SlotOptions {
  readonly folder: string;
  /** Without one it has only loopback. */
  readonly uplink?: Uplink;
  /** One that the caller has reserved with the uplink. */
  readonly address?: string;
  readonly cgroup: Cgroup;
  readonly limits: StepLimits;
  /**
   * Whether the shell lives in the cgroup, so that steps are born in it. Moving a process into a cgroup waits for an
   * RCU grace period, which takes longer than all the rest of a small step.
   */
  readonly resident: boolean;
}

/** Where one step at a time runs: a shell, with its network namespace, tmpfs and cgroup. */
export class Slot {
  readonly shell: Shell;
  readonly address?: string;
  readonly porter = new PorterOnDemand(() => startPorter(this.shell));
  private readonly lease?: Reservation;
  private closing?: Promise<void>;

  private constructor(readonly options: SlotOptions) {
    if (options.address === undefined) this.lease = options.uplink?.addresses.reserve();
    this.address = options.address ?? this.lease?.address;
    this.shell = new Shell();
  }

  static async open(options: SlotOptions): Promise<Slot> {
    mkdirSync(SLOT_HOME, { recursive: true });
    const slot = new Slot(options);
    try {
      await slot.furnish();
      return slot;
    } catch (error) {
      await slot.close();
      throw error;
    }
  }

  /** The worker's way to a path in the slot's mount namespace. */
  reach(path: string): string {
    this.shell.checkAlive();
    return join(this.shell.proc, "root", path);
  }

  /** Hands `read` a folder as a tar archive. It is `whole` unless tar had to leave something out, such as a socket. */
  async archive<T>(folder: string, read: (tar: Chunks) => Promise<T>): Promise<{ result: T; whole: boolean }> {
    const fifo = readFifo(this.reach(FIFOS.stdout));
    const options = [...ARCHIVE_OPTIONS, "--format=posix", "--pax-option=delete=atime,delete=ctime", "--sort=name"];
    const command = `tar -c ${options.map(quote).join(" ")} -C ${quote(folder)} . >${FIFOS.stdout}`;
    const printed = this.shell.must("read what the step changed", [command]);
    printed.catch((error: Error) => fifo.destroy(error));
    async function* checked(): AsyncGenerator<Buffer> {
      yield* fifo;
      await printed;
    }
    try {
      return { result: await read(checked()), whole: (await printed).length === 0 };
    } finally {
      fifo.destroy();
    }
  }

  /** Resolves once all that ran in it has ended. */
  close(): Promise<void> {
    return (this.closing ??= this.dismantle().finally(() => this.lease?.release()));
  }

  private async dismantle(): Promise<void> {
    const { uplink, cgroup } = this.options;
    await Promise.all([this.shell.kill(), this.porter.close()]);
    await Promise.all([cgroup.remove(), this.address && uplink?.detach?.(this.address)]);
  }

  private async furnish(): Promise<void> {
    const { folder, uplink, cgroup, limits, resident } = this.options;
    // crun refuses a hybrid machine, unless the hierarchy that holds no controllers is out of its sight.
    const unified = `${CGROUP_ROOT}/unified`;
    await this.shell.must("set up the namespaces for steps", [
      "umask 022",
      `mount -n -t tmpfs -o mode=700 tmpfs ${SLOT_HOME}`,
      `mkdir ${SLOT_DATA}`,
      `mount -n --bind ${quote(folder)} ${SLOT_DATA}`,
      `mkfifo ${Object.values(FIFOS).join(" ")}`,
      ...(cgroup.version === 1 ? [`{ [ ! -e ${unified}/cgroup.procs ] || umount -n ${unified}; }`] : []),
      ...Object.entries(NETWORK_SETTINGS).map(([name, value]) => `echo ${value} >/proc/sys/net/ipv4/${name}`),
      "ip link set lo up",
    ]);
    if (this.address) await uplink?.attach(this.shell, this.address);
    if (!resident) return;
    cgroup.create({ ...limits, pids: Math.min(limits.pids + OWN_PROCESSES, 1 << 22) });
    await this.shell.must(
      "join the cgroup for steps",
      cgroup.folders.map((path) => `echo $$ >${quote(join(path, "cgroup.procs"))}`),
    );
  }
}
