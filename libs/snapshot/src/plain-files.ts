import type { Folder, Node } from "./node.js";

/** As files travel to and from a host: all belong to root, with no extended attributes, FIFOs or devices. */
export function asPlainFiles(folder: Folder): Folder {
  const children = new Map<string, Node>();
  for (const [name, node] of folder.children) {
    if (node.type === "directory") children.set(name, asPlainFiles(node));
    else if (node.type === "file" || node.type === "symlink") children.set(name, plain(node));
  }
  return plain({ ...folder, children });
}

function plain<T extends Node>(node: T): T {
  return { ...node, meta: { ...node.meta, uid: 0, gid: 0, xattrs: undefined } };
}
