import { chmodSync, chownSync, mkdirSync, utimesSync } from "node:fs";
import { release } from "node:os";
import { type Member, type Members, readTar } from "#files";
import { InfrastructureError, type Snapshot } from "#pipeline";
import { applyMembers, type Draft, namesOf, type Snapshots } from "#snapshot";
import type { Weight } from "../shared/disk-sizes.js";
import { withoutStubs } from "../shared/stubs.js";
import { type Slot, SLOT_DATA } from "./slot.js";
import type { Stack } from "./stack.js";
import { unpack } from "./unpack.js";
import type { Workspace } from "./workspace.js";

const LONGEST_OPTIONS = 4095;

/**
 * Whatever the kernel's defaults are, an upper folder must hold whole files and whole renamed folders. Unless it is
 * `volatile`, which came with Linux 5.10, an overlay flushes the entire disk when it is unmounted.
 */
const PINNED = [
  "index=off,metacopy=off,redirect_dir=nofollow,nfs_export=off",
  ...(release().localeCompare("5.10", "en", { numeric: true }) >= 0 ? ["volatile"] : []),
];

/** Makes the upper and work folders in `scratch`, and returns the options of their mount in a slot. */
export function makeOverlay(workspace: Workspace, scratch: string, lowers: readonly string[]): string {
  for (const name of ["upper", "work"]) mkdirSync(workspace.pathOf(`${scratch}/${name}`));
  const options = [
    `lowerdir=${lowers.map((folder) => `${SLOT_DATA}/${folder}`).join(":")}`,
    `upperdir=${SLOT_DATA}/${scratch}/upper,workdir=${SLOT_DATA}/${scratch}/work`,
    ...PINNED,
  ].join();
  if (options.length > LONGEST_OPTIONS)
    throw new InfrastructureError(`${lowers.length} layers are too many for one mount`);
  return options;
}

/** The writable view of a stack that one step has. */
export class Overlay {
  /** Of the upper folder, once it has been committed. It may hold copies that the new layer leaves out. */
  readonly weight = { bytes: 0, entries: 0 } satisfies Weight;

  private constructor(
    private readonly stack: Stack,
    readonly options: string,
    readonly upper: string,
  ) {}

  static async make(slot: Slot, workspace: Workspace, scratch: string, stack: Stack): Promise<Overlay> {
    const options = makeOverlay(workspace, scratch, stack.lowers);
    const upper = `${scratch}/upper`;
    // An overlay's root has the metadata of its upper folder. The cheapest way that can express it is taken.
    const [folder, { meta }] = [workspace.pathOf(upper), stack.tree];
    if (meta.xattrs || meta.mtime < 0) {
      await unpack([{ entry: { ...meta, path: "", type: "directory", size: 0 }, body: [] }], folder);
    } else {
      chownSync(folder, meta.uid, meta.gid);
      chmodSync(folder, meta.mode);
      if (meta.mtimeNanos === 0) utimesSync(folder, meta.mtime, meta.mtime);
      else slot.shell.send(`touch -d @${meta.mtime}.${String(meta.mtimeNanos).padStart(9, "0")} ${SLOT_DATA}/${upper}`);
    }
    return new Overlay(stack, options, upper);
  }

  /** Stores what the step changed. The upper folder is `adoptable` if it has no more and no less than the new layer. */
  async commit(slot: Slot, snapshots: Snapshots): Promise<{ snapshot: Snapshot; adoptable: boolean }> {
    const { snapshot: base, tree, stubs } = this.stack;
    let pruned = false;
    const adjust = async (draft: Draft): Promise<void> => {
      const holders = stubs
        .map(({ path }) => path)
        .flatMap(foldersAbove)
        .filter((path) => draft.get(path));
      await withoutStubs(tree, stubs).adjust(draft);
      pruned = holders.some((path) => !draft.get(path));
    };
    const { result: snapshot, whole } = await slot.archive(`${SLOT_DATA}/${this.upper}`, (tar) =>
      applyMembers(snapshots, base, this.weighed(readTar(tar)), { whiteouts: "overlay", adjust }),
    );
    return { snapshot, adoptable: whole && !pruned && snapshot.length > base.length };
  }

  private async *weighed(members: Members): AsyncGenerator<Member> {
    for await (const member of members) {
      this.weight.bytes += member.entry.size;
      this.weight.entries++;
      yield member;
    }
  }
}

function foldersAbove(path: string): string[] {
  return namesOf(path).map((_, depth, names) => names.slice(0, depth).join("/"));
}
