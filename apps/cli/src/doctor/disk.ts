import { statfsSync, statSync } from "node:fs";
import { formatBytes } from "../output.js";
import { failed, type Finding, ok, warning } from "./finding.js";
import { nearestExisting } from "./folders.js";

const FULL_BYTES = 100e6;
const LOW_BYTES = 5e9;

/** What may grow in a folder, and the setting that bounds it. */
export interface Budget {
  readonly folder: string;
  readonly bytes: number;
  readonly variable: string;
}

/** One finding for each file system, which has to hold all the budgets that lie on it. */
export function checkDisks(budgets: readonly Budget[]): Finding[] {
  const byDevice = new Map<number, Budget[]>();
  for (const budget of budgets) {
    const { dev } = statSync(nearestExisting(budget.folder));
    byDevice.set(dev, [...(byDevice.get(dev) ?? []), budget]);
  }
  return Array.from(byDevice.values(), (sharing) => {
    const { bsize, blocks, bavail } = statfsSync(nearestExisting(sharing[0]?.folder ?? ""));
    return judgeDisk(sharing, { size: blocks * bsize, free: bavail * bsize });
  });
}

export function judgeDisk(budgets: readonly Budget[], { size, free }: { size: number; free: number }): Finding {
  const room = `${budgets.map(({ folder }) => folder).join(" and ")}: ${formatBytes(free)} of ${formatBytes(size)} free`;
  const lower = `lower ${budgets.map(({ variable }) => variable).join(" or ")}`;
  const wanted = budgets.reduce((sum, { bytes }) => sum + bytes, 0);
  const makeRoom = `Free some space, or ${lower} and run \`windrow cache prune\`.`;
  if (free < FULL_BYTES) return failed("disk", room, makeRoom);
  if (wanted > size) {
    return warning("disk", `${room}, and Windrow may keep ${formatBytes(wanted)}`, `Use a larger disk, or ${lower}.`);
  }
  return free < LOW_BYTES ? warning("disk", room, makeRoom) : ok("disk", room);
}
