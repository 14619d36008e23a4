import type { Process } from "../runtime.js";
import type { Privileges } from "../shared/privileges.js";

/** In /dev, which is a tmpfs, so it needs no stub. */
const INIT = "/dev/init";

export interface OciMount {
  readonly destination: string;
  readonly type: string;
  readonly source: string;
  readonly options: readonly string[];
}

/** Docker's default set, less NET_RAW, with which a step could send frames past its firewall. */
const CAPABILITIES = [
  ...["CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "MKNOD", "SETFCAP", "SYS_CHROOT"],
  ...["SETUID", "SETGID", "SETPCAP", "KILL", "NET_BIND_SERVICE", "AUDIT_WRITE"],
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

function writable(mount: OciMount): OciMount {
  return { ...mount, options: mount.options.map((option) => (option === "ro" ? "rw" : option)) };
}

export interface Confinement {
  readonly hostname: string;
  /** With these there is no filter, and no path is masked or read-only. */
  readonly privileges?: Privileges;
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
  const { hostname, privileges } = confinement;
  const kernelMounts = privileges ? KERNEL_MOUNTS.map(writable) : KERNEL_MOUNTS;
  const namespaces = ["pid", "mount", "ipc", "uts", ...(confinement.cgroupNamespace ? ["cgroup"] : [])];
  return {
    ociVersion: "1.0.2",
    hostname,
    root: { path: root },
    process: ociProcess(process, privileges),
    mounts: [...kernelMounts, ...mounts, ...(process.init ? [bindMount(confinement.init, INIT, true)] : [])],
    annotations: privileges ? undefined : confinement.annotations,
    linux: {
      ...confinement.cgroup,
      namespaces: namespaces.map((type) => ({ type })),
      ...(privileges
        ? { devices: privileges.devices }
        : { seccomp: confinement.seccomp, maskedPaths: MASKED, readonlyPaths: READ_ONLY }),
    },
  };
}

export function ociProcess({ args, env, cwd, uid, gid, groups, init }: Process, privileges?: Privileges): object {
  const bounding = privileges?.capabilities ?? CAPABILITIES;
  const held = uid === 0 ? bounding : [];
  return {
    args: init ? [INIT, "--", ...args] : args,
    env,
    cwd,
    user: { uid, gid, additionalGids: groups, umask: 0o022 },
    capabilities: { bounding, permitted: held, effective: held },
    // When memory runs out, a step goes before its slot's shell or the worker does.
    oomScoreAdj: 500,
  };
}
