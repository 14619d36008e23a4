import { posix } from "node:path";
import { nameMatcher, PatternFilter } from "#files";
import { InputError, NO_FILTER, PICKED_FOLDER, type Selection, type Snapshot, type TaskWork } from "#pipeline";
import {
  editSnapshot,
  EMPTY_ROOT,
  filtered,
  type Folder,
  folderAt,
  lookup,
  namesOf,
  type Node,
  type Snapshots,
} from "#snapshot";
import { mapTree } from "./nodes.js";

type Picked = readonly [name: string, node: Node];

export async function pick({ args, parents, sources }: TaskWork<"pick">, snapshots: Snapshots): Promise<Snapshot> {
  const { tree, path } = sources[0] ?? { tree: parents[0] ?? [], path: "/" };
  const top = await without(snapshots, folderAt(await snapshots.tree(tree), path), args.ignore);
  const take = args.parents ? withParents : matching;
  const picked = (await Promise.all(args.paths.map((each) => take(snapshots, top, each, args)))).flat();
  const toRoot = (node: Node): Node => ({ ...node, meta: { ...node.meta, uid: 0, gid: 0 } });
  return editSnapshot(snapshots, [], (draft) => {
    for (const [number, [name, node]] of picked.entries()) {
      draft.set(`/${number}`, {
        ...EMPTY_ROOT,
        children: new Map([[name, args.asRoot ? mapTree(node, toRoot) : node]]),
      });
    }
  });
}

async function matching(snapshots: Snapshots, top: Folder, pattern: string, selection: Selection): Promise<Picked[]> {
  const { exclude } = selection;
  const picked: Picked[] = [];
  for (const path of pathsFor(top, pattern)) {
    const [name, { node }] = [posix.basename(path), lookup(top, path)];
    if (!node) throw missing(path, selection);
    if (node.type === "directory") picked.push([PICKED_FOLDER, await without(snapshots, node, exclude)]);
    else if (new PatternFilter({ include: [], exclude }).selects(name)) picked.push([name, node]);
  }
  return picked;
}

/** Here `**` stands for any number of folders. */
async function withParents(snapshots: Snapshots, top: Folder, path: string, selection: Selection): Promise<Picked[]> {
  const pivot = Math.max(0, path.indexOf("/./"));
  const [folders, pattern] = [path.slice(0, pivot) || "/", path.slice(pivot)];
  const picked: Picked[] = [];
  for (const folder of pathsFor(top, folders)) {
    if (!hasWildcard(path) && !lookup(top, path, false).node) throw missing(posix.normalize(path), selection);
    const filter = { ...NO_FILTER, include: [pattern], exclude: selection.exclude };
    const kept = await filtered(snapshots, folderAt(top, folder), filter);
    if (kept.children.size > 0) picked.push([PICKED_FOLDER, kept]);
  }
  return picked;
}

/** A path with no wildcard stands for itself, whether it is there or not. */
function pathsFor(top: Folder, pattern: string): string[] {
  let paths = ["/"];
  for (const part of namesOf(pattern)) {
    const matches = hasWildcard(part) ? nameMatcher(part) : undefined;
    paths = paths.flatMap((path) => {
      if (!matches) return [posix.join(path, part.replace(/\\([*?[\\])/g, "$1"))];
      const { node } = lookup(top, path);
      const names = node?.type === "directory" ? [...node.children.keys()].filter(matches) : [];
      return names.sort().map((name) => posix.join(path, name));
    });
  }
  return hasWildcard(pattern) ? paths.filter((path) => lookup(top, path, false).node) : paths;
}

function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern.replace(/\\./gs, ""));
}

function without(snapshots: Snapshots, folder: Folder, exclude: readonly string[]): Promise<Folder> {
  return filtered(snapshots, folder, { ...NO_FILTER, exclude });
}

function missing(path: string, { ignore }: Selection): InputError {
  const hint = ignore.length > 0 ? " (or .dockerignore leaves it out)" : "";
  return new InputError(`${path}: no such file or directory${hint}`);
}
