import { collect, GitignoreRules, PatternFilter } from "#files";
import { canonicalJson, type Digest, digestOf, type PathFilter } from "#pipeline";
import { bodyOf, childPath, type Folder, type Node } from "./node.js";
import type { Snapshots } from "./snapshots.js";

const digests = new WeakMap<Folder["children"], Digest>();

/** Covers names, bytes, modes, owners, link targets and extended attributes, and no times. */
export function contentDigest(node: Node): Digest {
  return digestOf(describe(node));
}

/** The same for what a folder holds, without the folder's own mode and owner. */
export function childrenDigest({ children }: Folder): Digest {
  let digest = digests.get(children);
  if (!digest) {
    const lines = [...children.keys()]
      .sort()
      .map((name) => JSON.stringify(name) + describe(children.get(name) as Node));
    digests.set(children, (digest = digestOf(lines.join("\n"))));
  }
  return digest;
}

function describe(node: Node): string {
  const { mode, uid, gid, xattrs } = node.meta;
  const body = node.type === "directory" ? childrenDigest(node) : bodyOf(node);
  return JSON.stringify([node.type, mode, uid, gid, body, xattrs ? canonicalJson(xattrs) : ""]);
}

export function isFiltering({ include, exclude, gitignore }: PathFilter): boolean {
  return include.length > 0 || exclude.length > 0 || gitignore;
}

/** What a filter lets through of a folder. */
export async function filtered(snapshots: Snapshots, top: Folder, filter: PathFilter): Promise<Folder> {
  if (!isFiltering(filter)) return top;
  const patterns = new PatternFilter(filter);
  const visit = async (folder: Folder, prefix: string, outer: GitignoreRules): Promise<Folder> => {
    const own = filter.gitignore ? folder.children.get(".gitignore") : undefined;
    const rules = own?.type === "file" ? outer.with(prefix, await collect(snapshots.read(own.bytes))) : outer;
    const children = new Map<string, Node>();
    for (const [name, node] of folder.children) {
      const path = childPath(prefix, name);
      if (rules.ignores(path, node.type === "directory")) continue;
      if (node.type !== "directory") {
        if (patterns.selects(path)) children.set(name, node);
      } else if (patterns.mayHoldSelected(path)) {
        const kept = await visit(node, path, rules);
        if (kept.children.size > 0 || patterns.selects(path)) children.set(name, kept);
      }
    }
    return { ...folder, children };
  };
  return visit(top, "", GitignoreRules.NONE);
}
