import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { readdir, readFile, rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { codeOf, InfrastructureError } from "#pipeline";
import type { StepLimits } from "../runtime.js";

export const CGROUP_ROOT = "/sys/fs/cgroup";
const CPU_PERIOD = 100_000;
const REMOVAL_MS = 30_000;

/** null, zero, full, random, urandom, tty, ptmx and the pseudo-terminals. Other nodes can be made, but not opened. */
const DEVICES = ["1:3", "1:5", "1:7", "1:8", "1:9", "5:0", "5:2", "136:*"];

export interface Hierarchies {
  readonly version: 1 | 2;
  readonly mounts: readonly { readonly path: string; readonly controllers: readonly string[] }[];
}

/** On a hybrid machine the controllers are in version 1, and the version 2 mount is left out. */
export function findHierarchies(): Hierarchies {
  if (existsSync(join(CGROUP_ROOT, "cgroup.controllers"))) {
    const controllers = readFileSync(join(CGROUP_ROOT, "cgroup.controllers"), "utf8").split(/\s+/);
    return { version: 2, mounts: [{ path: CGROUP_ROOT, controllers }] };
  }
  const mounts = readFileSync("/proc/self/mounts", "utf8")
    .split("\n")
    .map((line) => line.split(" "))
    .filter(([, path, type]) => type === "cgroup" && path?.startsWith(`${CGROUP_ROOT}/`))
    .map(([, path = "", , options = ""]) => ({ path, controllers: options.split(",") }));
  return { version: 1, mounts };
}

/** One path, in every hierarchy. */
export class Cgroup {
  constructor(
    private readonly hierarchies: Hierarchies,
    readonly path: string,
  ) {}

  get version(): 1 | 2 {
    return this.hierarchies.version;
  }

  get folders(): string[] {
    return this.hierarchies.mounts.map((mount) => join(mount.path, this.path));
  }

  child(name: string): Cgroup {
    return new Cgroup(this.hierarchies, join(this.path, name));
  }

  /** Version 1 only. It makes the cgroup, with the limits that `resources` would have an OCI runtime set. */
  create(limits: StepLimits): void {
    for (const folder of this.folders) makeFolder(folder);
    const set = (file: string, value: string | number): void => writeFileSync(this.fileOf(file), String(value));
    const { memory, cpu, pids } = this.resources(limits);
    set("pids.max", pids.limit);
    if (memory) set("memory.limit_in_bytes", memory.limit);
    if (memory?.swap) set("memory.memsw.limit_in_bytes", memory.swap);
    if (cpu) set("cpu.cfs_period_us", cpu.period);
    if (cpu) set("cpu.cfs_quota_us", cpu.quota);
    set("devices.deny", "a");
    for (const rule of ["c *:* m", "b *:* m", ...DEVICES.map((device) => `c ${device} rwm`)])
      set("devices.allow", rule);
  }

  /** The limits as an OCI configuration has them. Both OCI runtimes allow the usual devices by themselves. */
  resources(
    { memoryMb, cpus, pids }: StepLimits,
    allDevices = false,
  ): {
    devices: object[];
    pids: { limit: number };
    memory?: { limit: number; swap?: number };
    cpu?: { period: number; quota: number };
  } {
    const limit = memoryMb && memoryMb * 2 ** 20;
    const countsSwap = (): boolean => this.version === 2 || existsSync(this.fileOf("memory.memsw.limit_in_bytes", "/"));
    return {
      devices: [{ allow: allDevices, access: "rwm" }],
      pids: { limit: pids },
      memory: limit ? { limit, swap: countsSwap() ? limit : undefined } : undefined,
      cpu: cpus ? { period: CPU_PERIOD, quota: Math.round(cpus * CPU_PERIOD) } : undefined,
    };
  }

  /** How many processes were killed for lack of memory. Version 2 counts those of child cgroups too. */
  oomKills(): number {
    return this.count(this.version === 2 ? "memory.events" : "memory.oom_control", /^oom_kill (\d+)/m);
  }

  /** How many times the limit on processes has refused a new one. */
  refusedForks(): number {
    return this.count("pids.events", /^max (\d+)/m);
  }

  /** Kills what is in it and beneath it, and resolves once that has ended. */
  async remove(): Promise<void> {
    const deadline = Date.now() + REMOVAL_MS;
    for (const folder of this.folders) {
      while (!(await tryToRemove(folder))) {
        if (Date.now() > deadline) throw new InfrastructureError(`the processes in ${folder} do not end`);
        await delay(5);
      }
    }
  }

  private count(name: string, pattern: RegExp): number {
    const file = this.fileOf(name);
    try {
      return existsSync(file) ? Number(pattern.exec(readFileSync(file, "utf8"))?.[1] ?? 0) : 0;
    } catch {
      // The OCI runtime has just removed the cgroup.
      return 0;
    }
  }

  private fileOf(name: string, path = this.path): string {
    const [controller = ""] = name.split(".");
    const mount = this.hierarchies.mounts.find(({ controllers }) => controllers.includes(controller));
    if (!mount) throw new InfrastructureError(`the cgroup controller ${controller} is not enabled on this machine`);
    return join(mount.path, path, name);
  }
}

function makeFolder(folder: string): void {
  if (existsSync(folder)) return;
  makeFolder(dirname(folder));
  mkdirSync(folder);
  // A new cpuset is empty, and takes no process until it is filled.
  for (const file of ["cpuset.cpus", "cpuset.mems"]) {
    if (existsSync(join(folder, file))) writeFileSync(join(folder, file), readFileSync(join(dirname(folder), file)));
  }
}

async function tryToRemove(folder: string): Promise<boolean> {
  try {
    for (const child of await readdir(folder, { withFileTypes: true })) {
      if (child.isDirectory()) await tryToRemove(join(folder, child.name));
    }
    const members = await readFile(join(folder, "cgroup.procs"), "utf8");
    // A process outside this pid namespace is listed as 0, which `kill` would take for the caller's own group.
    for (const pid of members.split("\n").map(Number)) if (pid > 0) process.kill(pid, "SIGKILL");
    await rmdir(folder);
    return true;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return true;
    if (["EBUSY", "ESRCH", "ENODEV"].includes(codeOf(error) ?? "")) return false;
    throw error;
  }
}
