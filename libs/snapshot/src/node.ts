import type { Metadata } from "#files";
import { type Bytes, canonicalJson, compareText } from "#pipeline";

export interface Folder {
  readonly type: "directory";
  readonly meta: Metadata;
  readonly children: ReadonlyMap<string, Node>;
}

interface LeafBase {
  readonly meta: Metadata;
  /** Leaves with the same label are hard links to each other. */
  readonly link?: string;
}

export type FileNode = LeafBase & { readonly type: "file"; readonly bytes: Bytes };

export type Leaf =
  | FileNode
  | (LeafBase & { readonly type: "symlink"; readonly target: string })
  | (LeafBase & { readonly type: "fifo" | "character" | "block"; readonly device?: readonly [number, number] });

/** Trees are immutable, and share what they have in common. */
export type Node = Folder | Leaf;

export function emptyFolder(meta: Metadata): Folder {
  return { type: "directory", meta, children: new Map() };
}

/** The tree of a snapshot with no layers. */
export const EMPTY_ROOT = emptyFolder({ mode: 0o755, uid: 0, gid: 0, mtime: 0, mtimeNanos: 0 });

/** All that a leaf holds beside its metadata, as text. */
export function bodyOf(leaf: Leaf): string {
  if (leaf.type === "file") return leaf.bytes.digest;
  return leaf.type === "symlink" ? leaf.target : (leaf.device?.join(":") ?? "");
}

export function sameMetadata(a: Metadata, b: Metadata): boolean {
  return (
    a.mode === b.mode &&
    a.uid === b.uid &&
    a.gid === b.gid &&
    a.mtime === b.mtime &&
    a.mtimeNanos === b.mtimeNanos &&
    a.stamped === b.stamped &&
    (a.xattrs === b.xattrs || canonicalJson(a.xattrs ?? {}) === canonicalJson(b.xattrs ?? {}))
  );
}

export function sameLeaf(a: Leaf, b: Leaf): boolean {
  return a.type === b.type && a.link === b.link && bodyOf(a) === bodyOf(b) && sameMetadata(a.meta, b.meta);
}

/** The names in a path. Slashes at either end mean nothing. */
export function namesOf(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

export function childPath(folder: string, name: string): string {
  return folder === "" ? name : `${folder}/${name}`;
}

/** The node and all beneath it, each with the metadata that `change` gives. */
export function withMetadata<T extends Node>(node: T, change: (node: Node) => Metadata): T {
  if (node.type !== "directory") return { ...node, meta: change(node) };
  const children = new Map(Array.from(node.children, ([name, child]) => [name, withMetadata(child, change)]));
  return { ...node, meta: change(node), children };
}

/** A folder's children, by name. */
export function inOrder({ children }: Folder): [name: string, node: Node][] {
  return [...children].sort(([a], [b]) => compareText(a, b));
}

/** All that lies beneath a folder, parents first, with paths relative to it. */
export function* walk(folder: Folder, prefix = ""): Generator<readonly [path: string, node: Node]> {
  for (const [name, node] of folder.children) {
    const path = childPath(prefix, name);
    yield [path, node];
    if (node.type === "directory") yield* walk(node, path);
  }
}
