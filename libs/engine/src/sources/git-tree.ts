import pLimit from "p-limit";
import {
  type CommitSource,
  directories,
  type Directory,
  type GitRef,
  type History,
  InputError,
  NO_FILTER,
  type Pairs,
  type Submodule,
  type TaskStep,
} from "#pipeline";
import { addressOfSubmodule } from "#sources";
import type { Request } from "../request.js";
import { type OpenRepository, openRepository } from "./git-access.js";
import { loginFor } from "./git-repository.js";

const MOST_SUBMODULES = 1000;
const SUBMODULES_AT_ONCE = 8;
/** git takes no greater depth. */
const DEEPEST = 2 ** 31 - 1;

export interface TreeOptions {
  readonly discardGitDir?: boolean;
  /** By default 1. Zero or less is the whole history. */
  readonly depth?: number;
  readonly includeTags?: boolean;
}

type GitStep = TaskStep<"git">;
type Side = readonly [GitRef, OpenRepository];

/** Each submodule is a checkout of its own, so a session gets one only from a server that has let it in. */
export function treeOf(request: Request, top: GitRef, options: TreeOptions): Promise<Directory> {
  const { session } = request;
  const keepsGitDir = top.repository.keepGitDir && !options.discardGitDir;
  const limit = pLimit(SUBMODULES_AT_ONCE);
  let count = 0;

  const checkOut = async (ref: GitRef, { depth = 1, includeTags }: TreeOptions): Promise<Directory> => {
    const open = await limit(() => openRepository(session, ref.repository));
    const tags = includeTags ? open.refs.tagsDigest() : undefined;
    const history = { ref: ref.name, depth: depth > 0 && depth < DEEPEST ? depth : 0, tags };
    const step = checkoutStep([ref, open], keepsGitDir ? history : undefined);
    const submodules = (await factsOf(request, step)) as Submodule[];
    if ((count += submodules.length) > MOST_SUBMODULES) {
      throw new InputError(`${top.repository.url} has more than ${MOST_SUBMODULES} submodules`);
    }
    const inner = submodules.map(async (submodule) => {
      const address = addressOfSubmodule(open.address, submodule);
      const login = address.userinfo === undefined ? ref.repository.login : await loginFor(session, address, {});
      const repository = { ...ref.repository, url: address.url, login };
      return [submodule.path, await checkOut({ type: "GitRef", repository, commit: submodule.commit }, {})] as const;
    });
    return (await Promise.all(inner)).reduce<Directory>(
      (sofar, [path, files]) => directories.withDirectory(sofar, path, files, NO_FILTER, { owner: "" }),
      { type: "Directory", tree: { from: "step", step }, path: "/" },
    );
  };
  return checkOut(top, options);
}

/** The two may be of different repositories. What is found belongs to that of the first. */
export async function commonAncestor(request: Request, first: GitRef, second: GitRef): Promise<GitRef> {
  const sideOf = async (ref: GitRef): Promise<Side> => [ref, await openRepository(request.session, ref.repository)];
  const sides = await Promise.all([sideOf(first), sideOf(second)]);
  const args = { op: "mergeBase", from: [sourceOf(sides[0]), sourceOf(sides[1])] } as const;
  const name = `git merge-base ${first.repository.url} ${labelOf(first)} ${labelOf(second)}`;
  const commit = (await factsOf(request, gitStep(name, args, sides))) as string;
  return { type: "GitRef", repository: first.repository, commit };
}

function checkoutStep(side: Side, history: History | undefined): GitStep {
  const [ref] = side;
  return gitStep(`git ${ref.repository.url} ${labelOf(ref)}`, { op: "checkout", from: [sourceOf(side)], history }, [
    side,
  ]);
}

function gitStep(name: string, args: GitStep["args"], sides: readonly Side[]): GitStep {
  const all = <K extends "authorization" | "agent" | "server">(what: K): Pairs<NonNullable<OpenRepository[K]>> =>
    sides.flatMap(([, { [what]: given }], index) => (given ? [[`${what} ${index}`, given] as const] : []));
  const hints = sides.map(([ref, { knownHosts }]) => ({ ref: ref.name, knownHosts }));
  const links = [...all("agent"), ...all("server")];
  return { kind: "git", name, args, hints, parents: [], sources: [], credentials: all("authorization"), links };
}

function sourceOf([{ commit }, { address, scope }]: Side): CommitSource {
  return { url: address.url, commit, scope };
}

function labelOf({ name, commit }: GitRef): string {
  return name ?? commit.slice(0, 12);
}

async function factsOf(request: Request, step: GitStep): Promise<unknown> {
  return (await request.evaluate((evaluation) => evaluation.resultOf(step))).facts;
}
