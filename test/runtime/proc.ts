import { readdirSync, readFileSync } from "node:fs";

export function processes(): string[] {
  return readdirSync("/proc").filter((name) => /^\d+$/.test(name));
}

export function inProc(pid: string, file: string): string {
  return orEmpty(`/proc/${pid}/${file}`);
}

/** For a file of the kernel's, which may go at any moment. */
export function orEmpty(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}
