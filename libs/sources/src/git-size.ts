import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Allowance, weightOf } from "#files";
import { git, type GitOptions } from "./git-process.js";

const WEIGH_EVERY_MS = 250;

/** Measures HEAD's tree before any of it is written. A dozen objects that name each other can be a billion files. */
export async function measureTree(allowance: Allowance, place: GitOptions): Promise<void> {
  let rest = "";
  const onOutput = (chunk: Buffer): void => {
    const lines = (rest + chunk.toString("latin1")).split("\0");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      const tab = line.indexOf("\t");
      allowance.spend(Number(line.slice(line.lastIndexOf(" ", tab), tab)) || 0, weightOf(line.length - tab));
    }
  };
  await git(["ls-tree", "-r", "-t", "-l", "-z", "HEAD"], { ...place, onOutput });
}

/** git has no limit on what it fetches, so its repository is weighed while `work` runs. */
export async function weighingPacks<T>(
  allowance: Allowance,
  place: GitOptions,
  work: (place: GitOptions) => Promise<T>,
): Promise<T> {
  const full = new AbortController();
  const over = new AbortController();
  const weigh = async (): Promise<void> => allowance.expect(await bytesIn(join(place.cwd, ".git")));
  const watch = async (): Promise<never> => {
    for (;;) await delay(WEIGH_EVERY_MS, null, { signal: over.signal }).then(weigh);
  };
  watch().catch((error: unknown) => full.abort(error));
  try {
    const result = await work({ ...place, signal: AbortSignal.any([place.signal, full.signal]) });
    await weigh();
    return result;
  } finally {
    over.abort();
  }
}

/** git makes and renames files meanwhile. From a server that knows nothing of git, objects come outside any pack. */
async function bytesIn(folder: string): Promise<number> {
  let bytes = 0;
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    bytes += entry.isDirectory() ? await bytesIn(path) : ((await stat(path).catch(() => undefined))?.size ?? 0);
  }
  return bytes;
}
