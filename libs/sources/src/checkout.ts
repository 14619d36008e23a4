import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Allowance } from "#files";
import type { History, Submodule } from "#pipeline";
import { fetchCommit, initRepository, type WantedCommit } from "./fetch.js";
import { git, type GitOptions } from "./git-process.js";
import { measureTree, weighingPacks } from "./git-size.js";
import { BRANCHES } from "./refs.js";
import { registerSubmodules, submodulesOf } from "./submodules.js";

/** A longer history keeps the pack that the server made, as making one anew would take minutes. */
const LARGEST_REPACKED_KIB = 32 << 10;

/** Fills a new folder with a commit's files, and with `.git` if there is a `history`. Submodules are left empty. */
export async function checkOut(
  wanted: WantedCommit,
  history: History | undefined,
  allowance: Allowance,
  place: GitOptions,
): Promise<Submodule[]> {
  await initRepository(place);
  const extent = { depth: history?.depth ?? 1, tags: history?.tags !== undefined };
  await weighingPacks(allowance, place, (weighed) => fetchCommit(wanted, extent, weighed));
  await setHead(`${wanted.commit}^{commit}`, history?.ref, place);
  await measureTree(allowance, place);
  await git(["read-tree", "--reset", "-u", "HEAD"], place);
  const submodules = await submodulesOf(place);
  if (history) {
    await git(["remote", "add", "origin", "--", wanted.remote.address.url], place);
    await registerSubmodules(submodules, wanted.remote.address, place);
    await makeRepeatable(history, place);
  } else {
    await rm(join(place.cwd, ".git"), { recursive: true });
  }
  return submodules.map(({ path, url, commit }) => ({ path, url, commit }));
}

async function setHead(commit: string, ref: string | undefined, place: GitOptions): Promise<void> {
  await git(["update-ref", "--no-deref", "HEAD", commit], place);
  if (!ref?.startsWith("refs/")) return;
  // An annotated tag that came with the commit stays one.
  if ((await git(["for-each-ref", "--points-at=HEAD", "--format=%(refname)", ref], place)).trim() === ref) return;
  await git(["update-ref", ref, "HEAD"], place);
  if (ref.startsWith(BRANCHES)) await git(["symbolic-ref", "HEAD", ref], place);
}

/** Takes out of `.git` what depends on the machine, the moment and the way that the server packed the objects. */
async function makeRepeatable({ depth }: History, place: GitOptions): Promise<void> {
  await Promise.all(["FETCH_HEAD", "index"].map((name) => rm(join(place.cwd, ".git", name), { force: true })));
  await git(["read-tree", "HEAD"], place);
  const repack = ["repack", "-a", "-d", "-F", "-n", "-q", "--threads=1"];
  // One commit has next to nothing to gain from deltas.
  if (depth === 1) await git([...repack, "--window=0"], place);
  else if ((await packedKib(place)) <= LARGEST_REPACKED_KIB) await git(repack, place);
}

async function packedKib(place: GitOptions): Promise<number> {
  return Number(/^size-pack: (\d+)/m.exec(await git(["count-objects", "-v"], place))?.[1]);
}
