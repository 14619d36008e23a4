import { chmodSync, chownSync, mkdirSync, statSync, utimesSync } from "node:fs";
import { release } from "node:os";
import { type Metadata, readTar } from "#files";
import { InfrastructureError, type Snapshot } from "#pipeline";
import { applyMembers, type Draft, type Snapshots } from "#snapshot";
import type { LayerCache } from "./layer-cache.js";
import type { Stack } from "./mount-plan.js";
import { type Slot, SLOT_DATA } from "./slot.js";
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

/** A stack's unpacked layers, topmost first. */
export async function lowersOf(stack: Stack, snapshots: Snapshots, layers: LayerCache): Promise<string[]> {
  const { stubs } = stack;
  const [own, top] = await Promise.all([
    layers.foldersOf(snapshots, stack.snapshot),
    stubs.length > 0 ? layers.folderWith(snapshots, stubs) : undefined,
  ]);
  return top ? [top, ...own] : own;
}

/** The writable view of a stack that one step has. */
export class Overlay {
  private constructor(
    private readonly stack: Stack,
    readonly options: string,
    readonly upper: string,
    private readonly rootTime: bigint,
  ) {}

  static async make(workspace: Workspace, scratch: string, stack: Stack, lowers: readonly string[]): Promise<Overlay> {
    const options = makeOverlay(workspace, scratch, lowers);
    const upper = `${scratch}/upper`;
    await setMetadata(workspace.pathOf(upper), stack.tree.meta);
    return new Overlay(stack, options, upper, statSync(workspace.pathOf(upper), { bigint: true }).mtimeNs);
  }

  /** Stores what the step changed. The upper folder is `adoptable` if it has no more and no less than the new layer. */
  async commit(slot: Slot, snapshots: Snapshots): Promise<{ snapshot: Snapshot; adoptable: boolean }> {
    const base = this.stack.snapshot;
    const { result: snapshot, whole } = await slot.archive(`${SLOT_DATA}/${this.upper}`, (tar) =>
      applyMembers(snapshots, base, readTar(tar), { whiteouts: "overlay", adjust: (draft) => this.restoreTime(draft) }),
    );
    return { snapshot, adoptable: whole && snapshot.length > base.length };
  }

  /** Node sets a time only to the microsecond, and that rounding is not a change. */
  private restoreTime(draft: Draft): void {
    const { meta } = draft.root;
    if (BigInt(meta.mtime) * 10n ** 9n + BigInt(meta.mtimeNanos) !== this.rootTime) return;
    const { mtime, mtimeNanos } = this.stack.tree.meta;
    draft.setFolder("", { ...meta, mtime, mtimeNanos });
  }
}

/** An overlay's root has the metadata of its upper folder. */
async function setMetadata(folder: string, meta: Metadata): Promise<void> {
  if (meta.xattrs) return unpack([{ entry: { ...meta, path: "", type: "directory", size: 0 }, body: [] }], folder);
  chownSync(folder, meta.uid, meta.gid);
  chmodSync(folder, meta.mode);
  const time = String(meta.mtime + meta.mtimeNanos / 1e9);
  utimesSync(folder, time, time);
}
