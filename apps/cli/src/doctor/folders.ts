import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { dirname, join } from "node:path";

/** The folder itself, or the one in which it would be made. */
export function nearestExisting(path: string): string {
  return existsSync(path) || dirname(path) === path ? path : nearestExisting(dirname(path));
}

/** Nothing stays behind: the doctor may run as another user than the farm, which could then not write to it. */
export async function inTrialFolder<T>(near: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(nearestExisting(near), ".windrow-doctor-"));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
