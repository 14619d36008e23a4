import type { Node } from "#snapshot";

/** A tree with `change` made to each of its nodes. */
export function mapTree(node: Node, change: (node: Node) => Node): Node {
  if (node.type !== "directory") return change(node);
  const children = new Map(Array.from(node.children, ([name, child]) => [name, mapTree(child, change)]));
  return change({ ...node, children });
}
