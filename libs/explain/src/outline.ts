import { bodyOf, childPath, childrenDigest, inOrder, type Node } from "#snapshot";
import { type Changes, type InputChange, LISTED_CHANGES } from "./reason.js";
import { idOf } from "./sheet.js";

const OUTLINED_PATHS = 500;
const SAMPLED_PATHS = 24;

/** What a key covers of a file or a folder. A folder without `children` is known by its digest alone. */
export interface Outline {
  readonly type: Node["type"];
  readonly mode: number;
  readonly owner: string;
  readonly body: string;
  readonly attributes?: string;
  readonly time?: number;
  children?: readonly (readonly [string, Outline])[];
}

type Side = Node | Outline;

function traitsOf(side: Side): Outline {
  if (!("meta" in side)) return side;
  const { mode, uid, gid, xattrs, stamped, mtime } = side.meta;
  const body = side.type === "directory" ? childrenDigest(side) : bodyOf(side);
  return {
    type: side.type,
    mode,
    owner: `${uid}:${gid}`,
    body: side.type === "file" || side.type === "directory" ? body.slice(-12) : body,
    attributes: xattrs && idOf(Object.entries(xattrs).sort()),
    time: stamped && mtime,
  };
}

function childrenOf(side: Side): ReadonlyMap<string, Side> | undefined {
  if ("meta" in side) return side.type === "directory" ? side.children : undefined;
  return side.children && new Map(side.children);
}

/** The top of a tree, level by level. It stands in for the tree once that has been evicted. */
export function outlineOf(top: Node, room = OUTLINED_PATHS): { outline: Outline; isWhole: boolean } {
  const outline = traitsOf(top);
  const pending: (readonly [Node, Outline])[] = [[top, outline]];
  let isWhole = true;
  for (const [node, traits] of pending) {
    if (node.type !== "directory") continue;
    if (node.children.size > room) {
      isWhole = false;
      continue;
    }
    room -= node.children.size;
    traits.children = Array.from(node.children, ([name, child]) => {
      const inner = traitsOf(child);
      pending.push([child, inner]);
      return [name, inner];
    });
  }
  return { outline, isWhole };
}

export function sampleOf(top: Node): string[] {
  const pending: (readonly [string, Node])[] = [["", top]];
  for (const [path, node] of pending) {
    const room = SAMPLED_PATHS + 1 - pending.length;
    if (node.type !== "directory" || room <= 0) continue;
    for (const [name, child] of inOrder(node).slice(0, room)) pending.push([childPath(path, name), child]);
  }
  return pending.slice(1).map(([path]) => idOf(path).slice(0, 4));
}

/** Paths are relative to the top, whose own is "". A folder's ends in a slash. */
export function fileChanges(before: Side, after: Side): Changes {
  const changes: InputChange[] = [];
  let changeCount = 0;
  const note = (path: string, side: Side, change: Omit<InputChange, "input" | "name">): void => {
    const name = side.type === "directory" && path !== "" ? `${path}/` : path;
    if (changeCount++ < LISTED_CHANGES) changes.push({ input: "FILE", name, ...change });
  };
  const noteAll = (path: string, side: Side, change: "ADDED" | "REMOVED"): void => {
    const children = childrenOf(side);
    if (!children?.size) note(path, side, { change });
    else for (const [name, child] of children) noteAll(childPath(path, name), child, change);
  };
  const visit = (path: string, old: Side, now: Side): void => {
    if (old === now) return;
    const [was, is, oldChildren, children] = [traitsOf(old), traitsOf(now), childrenOf(old), childrenOf(now)];
    const aspects = aspectsOf(was, is, oldChildren !== undefined && children !== undefined);
    const values = aspects.find(({ before }) => before !== undefined);
    const aspect = aspects.map((each) => each.aspect).join(", ");
    if (aspects.length > 0) note(path, now, { change: "CHANGED", ...values, aspect });
    if (!oldChildren || !children || was.body === is.body) return;
    for (const name of [...new Set([...oldChildren.keys(), ...children.keys()])].sort()) {
      const [at, oldChild, child] = [childPath(path, name), oldChildren.get(name), children.get(name)];
      if (oldChild && child) visit(at, oldChild, child);
      else noteAll(at, (child ?? oldChild) as Side, child ? "ADDED" : "REMOVED");
    }
  };
  visit("", before, after);
  return { changes, changeCount };
}

type Aspect = Pick<InputChange, "aspect" | "before" | "after">;

function aspectsOf(was: Outline, is: Outline, isEntered: boolean): Aspect[] {
  if (was.type !== is.type) return [{ aspect: "type", before: was.type, after: is.type }];
  const aspects: Aspect[] = [];
  const compare = (aspect: string, show: (side: Outline) => string): void => {
    if (show(was) !== show(is)) aspects.push({ aspect, before: show(was), after: show(is) });
  };
  if (is.type === "symlink") compare("target", ({ body }) => body);
  else if (!isEntered && was.body !== is.body) aspects.push({ aspect: "content" });
  compare("mode", ({ mode }) => mode.toString(8).padStart(4, "0"));
  compare("owner", ({ owner }) => owner);
  compare("time", ({ time }) => String(time ?? "none"));
  if (was.attributes !== is.attributes) aspects.push({ aspect: "attributes" });
  return aspects;
}
