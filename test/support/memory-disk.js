import { execFileSync } from "node:child_process";
import { mkdtempSync, rmdirSync } from "node:fs";
import { release, tmpdir, totalmem } from "node:os";
import { join } from "node:path";

const LEAST_MEMORY = 15 * 2 ** 30;

/**
 * The specs write and delete some hundred thousand files, so they get a tmpfs as their TMPDIR, unless one is set. It
 * needs root, and Linux 6.6 for users' extended attributes. Returns what removes it.
 */
export function useMemoryDisk() {
  const isRecent = release().localeCompare("6.6", "en", { numeric: true }) >= 0;
  const isPossible = process.platform === "linux" && process.getuid() === 0 && isRecent && totalmem() >= LEAST_MEMORY;
  if (process.env.TMPDIR || !isPossible) return () => undefined;
  const folder = mkdtempSync(join(tmpdir(), "w-"));
  try {
    execFileSync("mount", ["-t", "tmpfs", "-o", "size=100%,mode=1777", "windrow-tests", folder], { stdio: "ignore" });
  } catch {
    rmdirSync(folder);
    return () => undefined;
  }
  process.env.TMPDIR = folder;
  return () => {
    delete process.env.TMPDIR;
    execFileSync("umount", ["--lazy", folder]);
    rmdirSync(folder);
  };
}
