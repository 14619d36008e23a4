import { collect, GitignoreRules, PatternFilter } from "#files";
import { type Bytes, canonicalJson, compareText, type Digest, digestOf, InputError, type PathFilter } from "#pipeline";
import { bodyOf, childPath, type Folder, type Node } from "./node.js";
import type { Snapshots } from "./snapshots.js";

const LARGEST_IGNORE_FILE = 1 << 20;

const digests = new WeakMap<Folder["children"], Digest>();
const linkLists = new WeakMap<Folder["children"], readonly Linked[]>();

type Linked = readonly [path: string, label: string];

/** Covers names, bytes, modes, owners, link targets, hard links and extended attributes, and only stamped times. */
export function contentDigest(node: Node): Digest {
  const groups = node.type === "directory" ? linkGroups(node) : [];
  return digestOf(describe(node) + (groups.length > 0 ? JSON.stringify(groups) : ""));
}

/** The paths that name one file, in order. A copy keeps them together, and loses a link to what lies outside. */
function linkGroups(folder: Folder): string[][] {
  const groups = new Map<string, string[]>();
  for (const [path, label] of linkedIn(folder).toSorted(([a], [b]) => compareText(a, b))) {
    if (!groups.get(label)?.push(path)) groups.set(label, [path]);
  }
  return [...groups.values()].filter((paths) => paths.length > 1);
}

function linkedIn({ children }: Folder): readonly Linked[] {
  const known = linkLists.get(children);
  if (known) return known;
  const linked: Linked[] = [];
  for (const [name, node] of children) {
    if (node.type === "directory") for (const [path, label] of linkedIn(node)) linked.push([`${name}/${path}`, label]);
    else if (node.link !== undefined) linked.push([name, node.link]);
  }
  linkLists.set(children, linked);
  return linked;
}

/** The same for what a folder holds, without hard links or the folder's own mode and owner. */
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
  const { mode, uid, gid, xattrs, stamped, mtime } = node.meta;
  const body = node.type === "directory" ? childrenDigest(node) : bodyOf(node);
  return (
    JSON.stringify([node.type, mode, uid, gid, body, xattrs ? canonicalJson(xattrs) : ""]) + (stamped ? mtime : "")
  );
}

/** What is new or changed in `after`. It compares what keys do, so the result does not depend on who asked first. */
export function difference(before: Folder, after: Folder): Folder {
  const children = new Map<string, Node>();
  for (const [name, node] of after.children) {
    const old = before.children.get(name);
    if (old && (old === node || describe(old) === describe(node))) continue;
    children.set(name, old?.type === "directory" && node.type === "directory" ? difference(old, node) : node);
  }
  return { ...after, children };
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
    const rules =
      own?.type === "file"
        ? outer.with(prefix, await readIgnoreFile(snapshots, childPath(prefix, ".gitignore"), own.bytes))
        : outer;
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

export async function readIgnoreFile(snapshots: Snapshots, path: string, bytes: Bytes): Promise<Buffer> {
  if (bytes.size > LARGEST_IGNORE_FILE) throw new InputError(`${path} is larger than ${LARGEST_IGNORE_FILE} bytes`);
  return collect(snapshots.read(bytes));
}
