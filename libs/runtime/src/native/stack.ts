import type { Snapshot } from "#pipeline";
import { Draft, EMPTY_ROOT, type Folder, type LayerEntry, namesOf, type Snapshots } from "#snapshot";
import { type Stub, stubEntries, stubNode } from "../shared/stubs.js";
import type { LayerCache } from "./layer-cache.js";
import { KERNEL_FOLDERS } from "./oci-config.js";

/** runc gives a tmpfs the mode of the folder that it covers. */
const COVERED_FOLDER = { type: "directory", meta: { ...EMPTY_ROOT.meta, mode: 0o1777 } } as const;

/** A snapshot that is ready to be the lower part of an overlay. */
export interface Stack {
  readonly snapshot: Snapshot;
  readonly tree: Folder;
  readonly stubs: readonly Stub[];
  /** Unpacked layers, topmost first. Stubs have a layer of their own, so an upper folder holds only a step's doing. */
  readonly lowers: readonly string[];
}

export async function stackOf(
  snapshots: Snapshots,
  layers: LayerCache,
  snapshot: Snapshot,
  stubs: readonly Stub[],
): Promise<Stack> {
  const tree = await snapshots.tree(snapshot);
  const needsTop = stubs.length > 0 || snapshot.length === 0;
  const [own, top] = await Promise.all([
    layers.foldersOf(snapshots, snapshot),
    needsTop ? layers.folderWith(snapshots, stubLayer(tree, stubs)) : undefined,
  ]);
  return { snapshot, tree, stubs, lowers: top ? [top, ...own] : own };
}

function stubLayer(tree: Folder, stubs: readonly Stub[]): LayerEntry[] {
  const lower = new Draft(tree);
  const entries = new Map(stubEntries(tree, stubs).map(({ path, node }) => [path, node]));
  // The root's metadata comes from the upper folder. Without it, most steps share one layer of stubs.
  entries.set("", EMPTY_ROOT);
  for (const stub of stubs) {
    const [path, node] = [namesOf(stub.path).join("/"), stubNode(stub)];
    if (stub.isFolder && !KERNEL_FOLDERS.includes(stub.path)) entries.set(path, COVERED_FOLDER);
    // An image's /etc/resolv.conf is often a symlink, which a mount would follow.
    else if (lower.get(path)?.type !== node.type) entries.set(path, node);
  }
  return Array.from(entries, ([path, node]) => ({ path, node }));
}
