import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError } from "#pipeline";
import { git, GitFailure, type GitOptions } from "./git-process.js";
import { askRemote, type Remote } from "./git-remote.js";

/** What git says of a server that serves only whole histories, or only the tips of its refs. */
const LIMITED_SERVER = /does not support shallow|unadvertised object/;
const NO_SUCH_COMMIT = /not our ref|unable to find|couldn't find remote ref/i;

const FETCH = ["fetch", "--quiet", "--force", "--no-recurse-submodules"];
const FETCHED = "refs/windrow/fetched";

export interface WantedCommit {
  readonly remote: Remote;
  readonly commit: string;
  /** A ref that led to it. */
  readonly ref?: string;
}

export async function initRepository(place: GitOptions): Promise<void> {
  await mkdir(place.cwd, { recursive: true });
  await git(["init", "--quiet", "--template=", "--initial-branch=main"], place);
}

/** Brings a commit into the repository, with `depth` commits of its history or all, and perhaps the tags in that. */
export async function fetchCommit(
  wanted: WantedCommit,
  { depth, tags }: { readonly depth: number; readonly tags: boolean },
  place: GitOptions,
): Promise<void> {
  const { remote, commit } = wanted;
  const options = [...FETCH, ...(depth > 0 ? [`--depth=${depth}`] : []), ...(tags ? [] : ["--no-tags"])];
  // Tags come along only with a commit that is given a ref.
  const refs = [`${commit}:${FETCHED}`];
  try {
    await askRemote(remote, { options, refs, ...place }).catch(async (error: unknown) => {
      if (!(error instanceof GitFailure && LIMITED_SERVER.test(error.complaint))) throw error;
      const mirror = await mirrorOf(wanted, place);
      await git([...options, "--", mirror, ...refs], { ...place, env: { GIT_ALLOW_PROTOCOL: "file" } });
      await rm(mirror, { recursive: true });
    });
  } catch (error) {
    if (!(error instanceof GitFailure && NO_SUCH_COMMIT.test(error.complaint))) throw error;
    throw new InputError(`git error: ${remote.address.url} does not contain the commit ${commit}`);
  }
  await git(["update-ref", "-d", FETCHED], place);
}

/** The best common ancestor of two commits. */
export async function mergeBase(both: readonly WantedCommit[], place: GitOptions): Promise<string> {
  await initRepository(place);
  for (const [index, wanted] of both.entries()) {
    await fetchCommit(wanted, { depth: 0, tags: false }, place);
    // The next fetch leaves out what a ref leads to.
    await git(["update-ref", `refs/windrow/side-${index}`, wanted.commit], place);
  }
  const commits = both.map(({ commit }) => commit);
  try {
    return (await git(["merge-base", ...commits], place)).trim();
  } catch (error) {
    if (!(error instanceof GitFailure && error.status === 1)) throw error;
    throw new InputError(`git error: the commits ${commits.join(" and ")} have no common ancestor`);
  }
}

/** A whole copy, from which git can take what the server would not give by itself. */
async function mirrorOf({ remote, ref }: WantedCommit, { cwd, signal }: GitOptions): Promise<string> {
  const place = { cwd: join(cwd, ".git", "mirror"), signal };
  const refs = ["refs/heads/*:refs/remotes/origin/*", "refs/tags/*:refs/tags/*"];
  if (ref !== undefined && !/^refs\/(heads|tags)\//.test(ref)) refs.push(`${ref}:${FETCHED}`);
  await initRepository(place);
  await askRemote(remote, { options: FETCH, refs, ...place });
  return place.cwd;
}
