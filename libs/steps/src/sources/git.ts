import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { Allowance } from "#files";
import type { CommitSource, StepResult, TaskWork } from "#pipeline";
import { applyMembers } from "#snapshot";
import { checkOut, checkoutMembers, mergeBase, parseGitAddress, type WantedCommit, weighingPacks } from "#sources";
import type { StepContext } from "../step-context.js";
import { credentialOf, linkOf } from "./access.js";

export async function git(work: TaskWork<"git">, context: StepContext): Promise<StepResult> {
  const { snapshots, scratchDir, signal } = context;
  const { args } = work;
  const wanted = ({ url, commit }: CommitSource, index: number): WantedCommit => ({
    commit,
    ref: work.hints[index]?.ref,
    remote: {
      address: parseGitAddress(url),
      knownHosts: work.hints[index]?.knownHosts ?? "",
      authorization: credentialOf(work, `authorization ${index}`),
      agent: linkOf(work, `agent ${index}`, context),
      server: linkOf(work, `server ${index}`, context),
    },
  });
  const cwd = await mkdtemp(join(scratchDir, "git-"));
  const allowance = new Allowance(context.limits, "the repository");
  try {
    if (args.op === "mergeBase") {
      const both = args.from.map(wanted);
      return { root: [], facts: await weighingPacks(allowance, { cwd, signal }, (place) => mergeBase(both, place)) };
    }
    const facts = await checkOut(wanted(args.from[0], 0), args.history, allowance, { cwd, signal });
    return { root: await applyMembers(snapshots, [], checkoutMembers(cwd), { whiteouts: "none" }), facts };
  } finally {
    await rm(cwd, { recursive: true, force: true, maxRetries: 3 });
  }
}
