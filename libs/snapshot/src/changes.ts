import type { Metadata } from "#files";
import { Draft } from "./draft.js";
import { childPath, type Folder, type Leaf, sameLeaf, sameMetadata } from "./node.js";

/** One line of a layer's index. The root's path is "". */
export interface LayerEntry {
  readonly path: string;
  readonly node: Leaf | { readonly type: "directory"; readonly meta: Metadata } | { readonly type: "whiteout" };
}

/**
 * What turns `lower` into `upper`, in the one form that layers have: sorted, each entry after all its folders, a
 * whiteout for each thing removed, and nothing that is unchanged. It does not enter what the two trees share.
 */
export function changesBetween(lower: Folder, upper: Folder): LayerEntry[] {
  const entries: LayerEntry[] = [];
  const visit = (path: string, before: Folder | undefined, after: Folder): void => {
    const start = entries.push({ path, node: { type: "directory", meta: after.meta } });
    const names: string[] = [];
    for (const [name, node] of after.children) if (before?.children.get(name) !== node) names.push(name);
    for (const name of before?.children.keys() ?? []) if (!after.children.has(name)) names.push(name);
    for (const name of names.sort()) {
      const [old, node, at] = [before?.children.get(name), after.children.get(name), childPath(path, name)];
      if (!node) entries.push({ path: at, node: { type: "whiteout" } });
      else if (node.type === "directory") visit(at, old?.type === "directory" ? old : undefined, node);
      else if (!old || old.type === "directory" || !sameLeaf(old, node)) entries.push({ path: at, node });
    }
    if (before && entries.length === start && sameMetadata(before.meta, after.meta)) entries.pop();
  };
  visit("", lower, upper);
  return entries;
}

export function withChanges(lower: Folder, entries: readonly LayerEntry[]): Folder {
  const draft = new Draft(lower);
  for (const { path, node } of entries) {
    if (node.type === "whiteout") draft.remove(path);
    else if (node.type === "directory") draft.setFolder(path, node.meta);
    else draft.set(path, node);
  }
  return draft.root;
}
