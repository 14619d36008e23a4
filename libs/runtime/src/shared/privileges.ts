import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** By their numbers. */
export const CAPABILITIES = `CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP LINUX_IMMUTABLE
  NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE
  SYS_PACCT SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE AUDIT_CONTROL
  SETFCAP MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON BPF CHECKPOINT_RESTORE`
  .split(/\s+/)
  .map((name) => `CAP_${name}`);

/** A container has its own of these. */
const OWN = ["pts", "shm", "mqueue", "console", "ptmx"].map((name) => `/dev/${name}`);

/** As an OCI configuration has it. */
interface Device {
  readonly path: string;
  readonly type: "b" | "c";
  readonly major: number;
  readonly minor: number;
  readonly fileMode: number;
  readonly uid: number;
  readonly gid: number;
}

export interface Privileges {
  readonly capabilities: readonly string[];
  readonly devices: readonly Device[];
}

/** All that the worker can pass on: it may itself be in a container that lacks some capabilities. */
export function machinePrivileges(): Privileges {
  const held = BigInt(`0x${/^CapBnd:\s+(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? 0}`);
  const capabilities = CAPABILITIES.filter((_, bit) => (held >> BigInt(bit)) & 1n);
  return { capabilities, devices: devicesAt("/dev") };
}

function devicesAt(path: string): Device[] {
  const stats = OWN.includes(path) ? undefined : lstatSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return readdirSync(path).flatMap((name) => devicesAt(join(path, name)));
  if (!stats?.isCharacterDevice() && !stats?.isBlockDevice()) return [];
  const { rdev, mode, uid, gid } = stats;
  const [major, minor] = [(rdev >>> 8) & 0xfff, (rdev & 0xff) | ((rdev >>> 12) & 0xfff00)];
  return [{ path, type: stats.isBlockDevice() ? "b" : "c", major, minor, fileMode: mode & 0o777, uid, gid }];
}
