import { decodeName, encodeName, type Member, type Members, readTar } from "#files";
import { isCovered, type Stub } from "../shared/stubs.js";
import type { Keeper } from "./keeper.js";
import type { Seed } from "./seed.js";
import type { StepContainer } from "./step-container.js";
import { inPieces, type ToolShell } from "./tool-shell.js";

/** What a command did to its root, in the form of an overlay's upper folder. */
export interface RootChanges {
  readonly members: Members;
  /** What was removed and left no whiteout. It is complete once the members have been read. */
  readonly gone: ReadonlySet<string>;
}

/** Reads the container's upper folder, at a cost that follows its size. */
export function changesInUpper(keeper: Keeper, upper: string, seed: Seed): RootChanges {
  const gone = new Set(seed.entries.map(({ path }) => path));
  async function* members(): AsyncGenerator<Member> {
    for await (const member of keeper.read(["pack_folder", upper])) {
      gone.delete(member.entry.path);
      yield member;
    }
  }
  return { members: members(), gone };
}

/** Each path's inode and ctime. No change to a file leaves both as they were. */
export type Listing = ReadonlyMap<string, string>;

export async function listRoot(shell: ToolShell, stubs: readonly Stub[]): Promise<Listing> {
  const listing = new Map<string, string>();
  for (const line of decodeName(await shell.tell(["list"])).split("\0")) {
    const [, stamp, path = ""] = /^(\S+ \S+) (.*)$/s.exec(line) ?? [];
    if (stamp !== undefined && !isCovered(stubs, path)) listing.set(path, stamp);
  }
  return listing;
}

/**
 * For any storage driver: starts the finished container again, and has its launcher pack what differs from `before`.
 * The Engine's `changes` and `archive` would lose attributes, fine times, hard links and names that are not UTF-8.
 */
export async function changesByListing(
  container: StepContainer,
  before: Listing,
  stubs: readonly Stub[],
): Promise<RootChanges> {
  const shell = await container.start();
  const after = await listRoot(shell, stubs);
  const changed = [...after.keys()].filter((path) => before.get(path) !== after.get(path));
  const names = encodeName(changed.map((path) => `./${path}\0`).join(""));
  return {
    members: readTar(shell.ask(["pack_listed"], inPieces([names]))),
    gone: new Set([...before.keys()].filter((path) => !after.has(path))),
  };
}
