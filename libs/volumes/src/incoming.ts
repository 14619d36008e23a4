import { parentOf } from "#files";
import type { Listing } from "#runtime";
import { changesBetween, childPath, Draft, type Folder, type LayerEntry, type Node } from "#snapshot";
import { differences } from "./outgoing.js";
import { isFolder } from "./stamps.js";
import { foldersAbove, sameButForTime } from "./stored-form.js";

/** How to bring a folder to a head. The lists mean what they do in a `FolderUpdate`. */
export interface Incoming {
  readonly remove: string[];
  readonly entries: LayerEntry[];
  readonly place: string[];
  readonly adjust: string[];
}

/** The folder was `tree` when `baseline` was listed, and is now `disk`. What steps have written since is spared. */
export function incoming(tree: Folder, head: Folder, baseline: Listing, disk: Listing): Incoming {
  const plan: Incoming = { remove: [], entries: [], place: [], adjust: [] };
  const lower = new Draft(tree);
  const written = new Set<string>();
  for (const path of disk === baseline ? [] : differences(baseline, disk).changed) {
    if (isFolder(disk.get(path)) && isFolder(baseline.get(path))) continue;
    for (const each of [...foldersAbove(path), path]) written.add(each);
  }
  const prune = (path: string, node: Node | undefined): void => {
    if (!written.has(path)) plan.remove.push(path);
    else if (node?.type === "directory" && isFolder(disk.get(path))) {
      for (const [name, child] of node.children) prune(childPath(path, name), child);
    }
  };

  /** The folders that will be there, and whether each is new. */
  const folders = new Map([["", false]]);
  for (const entry of changesBetween(tree, head)) {
    const { path, node } = entry;
    const inNewFolder = folders.get(parentOf(path));
    if (inNewFolder === undefined) continue;
    const [old, stamp] = [lower.get(path), inNewFolder ? undefined : disk.get(path)];
    if (node.type === "directory" && isFolder(stamp)) {
      folders.set(path, false);
      plan.entries.push(entry);
      if (old?.type === "directory" && !sameButForTime(old.meta, node.meta)) plan.adjust.push(path);
      continue;
    }
    if (stamp !== undefined && (node.type === "whiteout" || node.type === "directory" || isFolder(stamp))) {
      prune(path, old);
    }
    if (node.type === "whiteout" || written.has(path)) continue;
    if (node.type === "directory") folders.set(path, true);
    plan.entries.push(entry);
    if (!inNewFolder) plan.place.push(path);
  }
  return plan;
}
