import { readdir, readFile, rmdir } from "node:fs/promises";
import { join } from "node:path";
import { removeBridge } from "./bridge.js";
import { endProcess, identify, readProc } from "./process-identity.js";
import { runProgram } from "./programs.js";

/**
 * Clears what a daemon that has ended leaves on the machine. `name` is that of its bridge, its cgroup and its
 * containerd namespace; `folders` are those in which it mounts things.
 */
export async function clearRemains(name: string, folders: readonly string[]): Promise<void> {
  await endContainers(name);
  const mounts = await listMounts();
  const isOurs = (path: string): boolean => folders.some((folder) => `${path}/`.startsWith(`${folder}/`));
  for (const { path } of mounts.filter((mount) => isOurs(mount.path)).reverse()) {
    // Unmounting one path can take others with it, by propagation.
    if ((await listMounts()).some((mount) => mount.path === path)) await runProgram("umount", "--lazy", path);
  }
  const hierarchies = mounts.filter(({ type }) => type === "cgroup" || type === "cgroup2");
  await Promise.all(hierarchies.map(({ path }) => removeCgroup(join(path, name))));
  await removeBridge(name);
}

/** Containers and their shims outlive a daemon that was killed. */
async function endContainers(name: string): Promise<void> {
  const pids = (await readdir("/proc")).map(Number).filter(Number.isInteger);
  const inCgroup = new RegExp(`:/${name}(/|$)`, "m");
  const isOurs = (pid: number): boolean =>
    inCgroup.test(readProc(pid, "cgroup")) || readProc(pid, "cmdline").includes(`\0-namespace\0${name}\0`);
  const identities = pids.filter(isOurs).flatMap((pid) => identify(pid) ?? []);
  await Promise.all(identities.map((identity) => endProcess(identity, 0)));
}

async function listMounts(): Promise<{ path: string; type: string }[]> {
  const unescape = (text: string): string =>
    text.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  return (await readFile("/proc/self/mounts", "utf8")).split("\n").map((line) => {
    const [, path = "", type = ""] = line.split(" ");
    return { path: unescape(path), type };
  });
}

/** An empty cgroup that cannot be removed yet does no harm, and the next start uses it again. */
async function removeCgroup(path: string): Promise<void> {
  const entries = await readdir(path, { withFileTypes: true }).catch(() => []);
  for (const entry of entries) if (entry.isDirectory()) await removeCgroup(join(path, entry.name));
  await rmdir(path).catch(() => undefined);
}
