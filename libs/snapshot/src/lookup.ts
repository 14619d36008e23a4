import { InputError } from "#pipeline";
import { type FileNode, type Folder, namesOf, type Node } from "./node.js";

const MOST_LINKS = 40;

export interface Found {
  /** Absolute, with no symlink on the way. Where nothing is there, it is where something would be made. */
  readonly path: string;
  readonly node?: Node;
}

/** Follows symlinks as a process rooted at `root` would, so none leads out of the tree. */
export function lookup(root: Folder, path: string, followLast = true): Found {
  const ahead = namesOf(path).reverse();
  const names: string[] = [];
  const nodes: (Node | undefined)[] = [root];
  for (let links = 0, name = ahead.pop(); name !== undefined; name = ahead.pop()) {
    if (name === ".") continue;
    if (name === "..") {
      if (names.pop() !== undefined) nodes.pop();
      continue;
    }
    const parent = nodes.at(-1);
    const node = parent?.type === "directory" ? parent.children.get(name) : undefined;
    if (node?.type !== "symlink" || (!followLast && ahead.length === 0)) {
      names.push(name);
      nodes.push(node);
      continue;
    }
    if (++links > MOST_LINKS) throw new InputError(`${path}: too many levels of symbolic links`);
    if (node.target.startsWith("/")) [names.length, nodes.length] = [0, 1];
    ahead.push(...namesOf(node.target).reverse());
  }
  return { path: `/${names.join("/")}`, node: nodes.at(-1) };
}

/** Here and in `fileAt`, `shown` is the path that an error names. */
export function folderAt(root: Folder, path: string, shown = path): Folder {
  const { node } = lookup(root, path);
  if (node?.type === "directory") return node;
  throw new InputError(`${shown}: ${node ? "not a directory" : "no such file or directory"}`);
}

export function fileAt(root: Folder, path: string, shown = path): FileNode {
  const { node } = lookup(root, path);
  if (node?.type === "file") return node;
  if (!node) throw new InputError(`${shown}: no such file or directory`);
  throw new InputError(`${shown}: ${node.type === "directory" ? "is a directory, not a file" : "not a regular file"}`);
}
