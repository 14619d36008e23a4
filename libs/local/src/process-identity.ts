import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { codeOf, digestOf, hexOf } from "#pipeline";
import { poll } from "./poll.js";

/**
 * `PID-STAMP`, where the stamp stands for the moment at which the process started. A pid alone may have passed to a
 * stranger by the time that it is read back.
 */
export type ProcessIdentity = string;

/** Undefined for a process that has ended. */
export function identify(pid: number): ProcessIdentity | undefined {
  const started = process.platform === "linux" ? startInProc(pid) : startInPs(pid);
  return started ? `${pid}-${hexOf(digestOf(started)).slice(0, 16)}` : undefined;
}

export function pidOf(identity: ProcessIdentity): number {
  return Number.parseInt(identity, 10);
}

export function isAlive(identity: ProcessIdentity): boolean {
  return identify(pidOf(identity)) === identity;
}

/** Asks a process to end, and kills it if it has not done so after `graceMs`. */
export async function endProcess(identity: ProcessIdentity, graceMs: number): Promise<void> {
  if (await endsOn(identity, "SIGTERM", graceMs)) return;
  await endsOn(identity, "SIGKILL", 5000);
}

async function endsOn(identity: ProcessIdentity, signal: NodeJS.Signals, timeoutMs: number): Promise<boolean> {
  try {
    if (isAlive(identity)) process.kill(pidOf(identity), signal);
  } catch (error) {
    if (codeOf(error) !== "ESRCH") throw error;
  }
  return poll(() => !isAlive(identity), timeoutMs);
}

/** A file under /proc/PID, or "" once the process is gone. */
export function readProc(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch {
    return "";
  }
}

function startInProc(pid: number): string | undefined {
  const stat = readProc(pid, "stat");
  // The fields are counted from the end of the program's name, which may hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [state, threads, ticksSinceBoot] = [fields[0], fields[17], fields[19]];
  // The first thread shows as a zombie while the others still hold the process's files and ports.
  if (ticksSinceBoot === undefined || (state === "Z" && Number(threads) <= 1)) return undefined;
  return readFileSync("/proc/sys/kernel/random/boot_id", "utf8") + ticksSinceBoot;
}

function startInPs(pid: number): string {
  const env = { LC_ALL: "C", TZ: "UTC" };
  return spawnSync("/bin/ps", ["-o", "lstart=", "-p", String(pid)], { encoding: "utf8", env }).stdout.trim();
}
