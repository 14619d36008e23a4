import { execFile } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { InfrastructureError, messageOf } from "#pipeline";

/** The Debian package that holds each program that we run. */
const PACKAGES = {
  busybox: "busybox-static",
  bzip2: "bzip2",
  "docker-registry": "docker-registry",
  dockerd: "docker.io",
  git: "git",
  ip: "iproute2",
  iptables: "iptables",
  ldd: "libc-bin",
  "redis-server": "redis-server",
  setpriv: "util-linux",
  ssh: "openssh-client",
  umount: "mount",
  xz: "xz-utils",
} as const;

export type Program = keyof typeof PACKAGES;

/** PATH, and the folders of system programs, which cron and `su` leave out of it. */
export function searchPath(): string[] {
  return [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), "/usr/local/sbin", "/usr/sbin", "/sbin"];
}

export function findProgram(program: Program): string | undefined {
  return searchPath()
    .map((folder) => join(folder, program))
    .find(isExecutable);
}

export function requireProgram(program: Program): string {
  const path = findProgram(program);
  if (path !== undefined) return path;
  throw new InfrastructureError(`${program} is not installed. ${howToInstall(program)}`);
}

export function howToInstall(program: Program): string {
  return `On Debian or Ubuntu: sudo apt-get install ${PACKAGES[program]}`;
}

/** Runs a program to its end and returns its stdout. */
export async function runProgram(program: Program, ...args: string[]): Promise<string> {
  const path = requireProgram(program);
  try {
    return (await promisify(execFile)(path, args, { maxBuffer: 64 << 20 })).stdout;
  } catch (cause) {
    throw new InfrastructureError(messageOf(cause).trim(), { cause });
  }
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
