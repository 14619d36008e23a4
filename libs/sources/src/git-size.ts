import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { type Allowance, weightOf } from "#files";
import { git, type GitOptions } from "./git-process.js";

const WEIGH_EVERY_MS = 250;
const PACK_FOLDERS = [".git/objects/pack", ".git/mirror/.git/objects/pack"];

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

/** git has no limit on what it fetches, so its packs are weighed while `work` runs. */
export async function weighingPacks<T>(
  allowance: Allowance,
  place: GitOptions,
  work: (place: GitOptions) => Promise<T>,
): Promise<T> {
  const full = new AbortController();
  const weigh = async (): Promise<void> => allowance.expect(await packedBytes(place.cwd));
  const timer = setInterval(() => void weigh().catch((error: unknown) => full.abort(error)), WEIGH_EVERY_MS);
  try {
    const result = await work({ ...place, signal: AbortSignal.any([place.signal, full.signal]) });
    await weigh();
    return result;
  } finally {
    clearInterval(timer);
  }
}

/** git makes and renames these files meanwhile. */
async function packedBytes(cwd: string): Promise<number> {
  let bytes = 0;
  for (const folder of PACK_FOLDERS.map((path) => join(cwd, path))) {
    for (const name of await readdir(folder).catch(() => [])) {
      bytes += (await stat(join(folder, name)).catch(() => undefined))?.size ?? 0;
    }
  }
  return bytes;
}
