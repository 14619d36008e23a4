import { posix } from "node:path";
import { digestOf, pathWithin } from "#pipeline";
import {
  type ApplyOptions,
  childPath,
  Draft,
  EMPTY_ROOT,
  type Folder,
  type LayerEntry,
  namesOf,
  type Node,
} from "#snapshot";

/** A place in a tree on which something is mounted. Its path is absolute in that tree, with no symlink on the way. */
export interface Stub {
  readonly path: string;
  readonly isFolder: boolean;
}

const EMPTY_FILE: Node = {
  type: "file",
  meta: { ...EMPTY_ROOT.meta, mode: 0o644 },
  bytes: { size: 0, digest: digestOf(""), inline: "" },
};

export function stubNode({ isFolder }: Pick<Stub, "isFolder">): Node {
  return isFolder ? EMPTY_ROOT : EMPTY_FILE;
}

/** Whether a mount hides this entry of a layer. */
export function isCovered(stubs: readonly Stub[], entryPath: string): boolean {
  return stubs.some((stub) => pathWithin(stub.path, `/${entryPath}`) !== undefined);
}

/**
 * What an overlay's upper folder starts with: the tree's root and the folders above each stub, as the tree has them,
 * and the stubs that the tree lacks. Made this way, a stub changes no folder's time.
 */
export function stubEntries(tree: Folder, stubs: readonly Stub[]): LayerEntry[] {
  const lower = new Draft(tree);
  const entries = new Map<string, LayerEntry["node"]>([["", { type: "directory", meta: tree.meta }]]);
  for (const stub of stubs) {
    const names = namesOf(stub.path);
    let path = "";
    for (const name of names.slice(0, -1)) {
      const node = lower.get((path = childPath(path, name)));
      entries.set(path, { type: "directory", meta: (node?.type === "directory" ? node : EMPTY_ROOT).meta });
    }
    if (!lower.get(stub.path)) entries.set(names.join("/"), stubNode(stub));
  }
  return Array.from(entries, ([path, node]) => ({ path, node }));
}

/** Keeps stubs out of a step's layer, and with them the folders that were made only to hold them. */
export function withoutStubs(base: Folder, stubs: readonly Stub[]): Required<Pick<ApplyOptions, "skip" | "adjust">> {
  const lower = new Draft(base);
  return {
    skip: ({ path }) => isCovered(stubs, path),
    adjust: (draft) => {
      for (const stub of stubs) {
        for (let path = posix.dirname(stub.path); !lower.get(path); path = posix.dirname(path)) {
          const node = draft.get(path);
          if (node?.type === "directory" && node.children.size === 0) draft.remove(path);
        }
      }
    },
  };
}
