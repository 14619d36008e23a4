import { posix } from "node:path";
import { type ModeChange, parseModeChange } from "#dockerfile";
import { Allowance, freshMetadata, type Metadata } from "#files";
import { InputError, type Placement, type Snapshot, type TaskWork } from "#pipeline";
import {
  Accounts,
  applyMembers,
  type Draft,
  editSnapshot,
  fileAt,
  flatten,
  type Folder,
  folderAt,
  lookup,
  namesOf,
  type Node,
  type Owner,
  ROOT_LAYERS,
  type Snapshots,
} from "#snapshot";
import type { StepContext } from "../step-context.js";
import { isArchive, membersOf } from "./archives.js";
import { mapTree } from "./nodes.js";

interface Item {
  readonly name: string;
  readonly node: Node;
  readonly unpack: boolean;
}

export async function add(work: TaskWork<"add">, { snapshots, signal, limits }: StepContext): Promise<Snapshot> {
  const { args } = work;
  let snapshot = work.parents[0] ?? [];
  const isWorkdir = args.additions.length === 0;
  const owner = await ownerOf(snapshots, snapshot, args.owner).catch((error: unknown) => {
    // A USER may be named before its account is made.
    if (isWorkdir && error instanceof InputError) return undefined;
    throw error;
  });
  const destination = new Destination(args, owner);
  const allowance = new Allowance(limits, "what is added");
  const waiting: Item[] = [];
  const copyWaiting = (andMakeFolder: boolean): Promise<Snapshot> =>
    editSnapshot(snapshots, snapshot, (draft) => {
      for (const item of waiting.splice(0)) destination.put(draft, item);
      if (andMakeFolder) destination.makeFolder(draft, args.to);
    });

  for (const item of await itemsOf(snapshots, work)) {
    const { node, name } = item;
    if (item.unpack && node.type === "file" && (await isArchive(snapshots.read(node.bytes), limits, signal))) {
      snapshot = await copyWaiting(true);
      const { path } = lookup(await snapshots.tree(snapshot), args.to);
      const members = membersOf(name, snapshots.read(node.bytes), path, allowance, signal);
      snapshot = await applyMembers(snapshots, snapshot, members, { whiteouts: "none" });
    } else {
      waiting.push(item);
    }
  }
  return flatten(snapshots, await copyWaiting(isWorkdir), ROOT_LAYERS);
}

async function itemsOf(snapshots: Snapshots, { args, sources }: TaskWork<"add">): Promise<Item[]> {
  const lists = sources.map(async ({ tree, path }, index): Promise<Item[]> => {
    const [root, addition] = [await snapshots.tree(tree), args.additions[index]];
    const unpack = addition?.unpack ?? false;
    if (addition?.from === "file") return [{ name: addition.name, node: fileAt(root, path), unpack }];
    const numbered = Array.from({ length: root.children.size }, (_, number) => folderAt(root, String(number)));
    return numbered.flatMap(({ children }) => Array.from(children, ([name, node]) => ({ name, node, unpack })));
  });
  return (await Promise.all(lists)).flat();
}

/** A user's name brings that user's group, and a number the group of the same number. */
async function ownerOf(snapshots: Snapshots, base: Snapshot, spec: string): Promise<Owner | undefined> {
  if (spec === "") return undefined;
  const accounts = await Accounts.of(snapshots, base);
  if (/^\d+$|:./.test(spec)) return accounts.owner(spec.replace(/^:/, "0:"));
  const { uid, gid } = accounts.identity(spec);
  return { uid, gid };
}

/** Docker's rules for where a source lands, and with what owner and mode. */
class Destination {
  private readonly changeMode?: ModeChange;
  private copies = 0;

  constructor(
    private readonly placement: Placement,
    private readonly owner: Owner | undefined,
  ) {
    if (placement.mode !== "") this.changeMode = parseModeChange(placement.mode);
  }

  put(draft: Draft, { name, node }: Item): void {
    const { to, link } = this.placement;
    const copy = this.copyOf(node);
    if (copy.type === "directory") {
      const isNew = !lookup(draft.root, to).node;
      const path = this.makeFolder(draft, to);
      if (isNew) draft.setFolder(path, this.metaOf(folderAt(draft.root, path)));
      return mergeInto(draft, path, copy);
    }
    const isFolder = to.endsWith("/") || lookup(draft.root, to, !link).node?.type === "directory";
    const path = posix.join(
      this.makeFolder(draft, isFolder ? to : posix.dirname(to)),
      isFolder ? name : posix.basename(to),
    );
    const real = isFolder || link ? path : lookup(draft.root, path).path;
    this.makeFolder(draft, posix.dirname(real));
    putNode(draft, real, copy);
  }

  /** Gives the folder's path with no symlink in it. */
  makeFolder(draft: Draft, folder: string): string {
    if (this.placement.link) {
      let path = "";
      for (const name of namesOf(folder)) if (draft.get((path += `/${name}`))?.type === "symlink") draft.remove(path);
    }
    const { path } = lookup(draft.root, folder);
    draft.makeFolders(path, { ...freshMetadata(0o755), ...this.owner });
    return path;
  }

  /** Two copies of one file are not hard links to each other. */
  private copyOf(source: Node): Node {
    const copy = this.copies++;
    return mapTree(source, (node) => {
      const link = node.type !== "directory" && node.link !== undefined && { link: `${node.link}/${copy}` };
      return { ...node, meta: this.metaOf(node), ...link };
    });
  }

  private metaOf({ type, meta }: Node): Metadata {
    const mode = type === "symlink" ? undefined : this.changeMode?.(meta.mode, type === "directory");
    return { ...meta, ...this.owner, mode: mode ?? meta.mode };
  }
}

/** Folders are merged, also through a symlink to one, as `/bin` often is. */
function mergeInto(draft: Draft, folder: string, source: Folder): void {
  for (const [name, node] of source.children) {
    const path = posix.join(folder, name);
    if (node.type !== "directory" || !draft.get(path)) {
      putNode(draft, path, node);
      continue;
    }
    const there = lookup(draft.root, path);
    if (there.node?.type !== "directory")
      throw new InputError(`${path} is not a directory, and cannot be replaced by one`);
    if (there.path === path) draft.setFolder(path, node.meta);
    mergeInto(draft, there.path, node);
  }
}

function putNode(draft: Draft, path: string, node: Node): void {
  if (draft.get(path)?.type === "directory")
    throw new InputError(`${path} is a directory, and cannot be replaced by a file`);
  draft.set(path, node);
}
