import type { Process } from "../runtime.js";
import { HOSTNAME } from "../shared/layout.js";

/** In /dev, which is a tmpfs, so it needs no stub. */
const INIT = "/dev/init";

export interface OciMount {
  readonly destination: string;
  readonly type: string;
  readonly source: string;
  readonly options: readonly string[];
}

/** Docker's default set. */
const CAPABILITIES = [
  ...["CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "MKNOD", "SETFCAP", "SYS_CHROOT"],
  ...["SETUID", "SETGID", "SETPCAP", "KILL", "NET_BIND_SERVICE", "NET_RAW", "AUDIT_WRITE"],
].map((name) => `CAP_${name}`);

const MASKED = [
  ...[
    "acpi",
    "asound",
    "interrupts",
    "kcore",
    "keys",
    "latency_stats",
    "sched_debug",
    "scsi",
    "timer_list",
    "timer_stats",
  ].map((name) => `/proc/${name}`),
  "/sys/firmware",
  "/sys/devices/virtual/powercap",
];
const READ_ONLY = ["bus", "fs", "irq", "sys", "sysrq-trigger"].map((name) => `/proc/${name}`);

const INERT = ["nosuid", "nodev", "noexec"];
const KERNEL_MOUNTS = [
  kernelMount("/proc", "proc", INERT),
  kernelMount("/dev", "tmpfs", ["nosuid", "strictatime", "mode=755", "size=64m"]),
  kernelMount("/dev/pts", "devpts", ["nosuid", "noexec", "newinstance", "ptmxmode=0666", "mode=0620", "gid=5"]),
  kernelMount("/dev/shm", "tmpfs", [...INERT, "mode=1777", "size=64m"]),
  kernelMount("/dev/mqueue", "mqueue", INERT),
  kernelMount("/sys", "sysfs", [...INERT, "ro"]),
  kernelMount("/sys/fs/cgroup", "cgroup", [...INERT, "ro"]),
];
/** The folders that a root must have for the mounts above. */
export const KERNEL_FOLDERS = ["/proc", "/dev", "/sys"];

function kernelMount(destination: string, type: string, options: readonly string[]): OciMount {
  return { destination, type, source: type, options };
}

export function bindMount(source: string, destination: string, readOnly: boolean): OciMount {
  return { destination, type: "bind", source, options: ["bind", "private", readOnly ? "ro" : "rw"] };
}

export function tempMount(destination: string, size: number | undefined): OciMount {
  return kernelMount(destination, "tmpfs", ["nosuid", "nodev", "mode=1777", ...(size ? [`size=${size}`] : [])]);
}

/** What is the same for all steps of a slot. */
export interface Confinement {
  readonly init: string;
  readonly seccomp: object;
  readonly annotations?: Readonly<Record<string, string>>;
  readonly cgroupNamespace: boolean;
  /** Absent where the OCI runtime starts inside the cgroup. */
  readonly cgroup?: { readonly cgroupsPath: string; readonly resources: object };
}

/** It names no network namespace, so the container has that of its slot. */
export function ociConfig(
  root: string,
  mounts: readonly OciMount[],
  process: Process,
  confinement: Confinement,
): object {
  const { args, env, cwd, uid, gid, groups, init } = process;
  const held = uid === 0 ? CAPABILITIES : [];
  const namespaces = ["pid", "mount", "ipc", "uts", ...(confinement.cgroupNamespace ? ["cgroup"] : [])];
  return {
    ociVersion: "1.0.2",
    hostname: HOSTNAME,
    root: { path: root },
    process: {
      args: init ? [INIT, "--", ...args] : args,
      env,
      cwd,
      user: { uid, gid, additionalGids: groups, umask: 0o022 },
      capabilities: { bounding: CAPABILITIES, permitted: held, effective: held },
      // When memory runs out, a step goes before its slot's shell or the worker does.
      oomScoreAdj: 500,
    },
    mounts: [...KERNEL_MOUNTS, ...mounts, ...(init ? [bindMount(confinement.init, INIT, true)] : [])],
    annotations: confinement.annotations,
    linux: {
      ...confinement.cgroup,
      namespaces: namespaces.map((type) => ({ type })),
      seccomp: confinement.seccomp,
      maskedPaths: MASKED,
      readonlyPaths: READ_ONLY,
    },
  };
}
