import { randomUUID } from "node:crypto";
import { type Entry, metadataOf, parentOf } from "#files";
import type { Bytes } from "#pipeline";
import type { Listing, Stamp, VolumeFolder } from "#runtime";
import {
  Draft,
  emptyFolder,
  type Folder,
  FRAME_BYTES,
  type Leaf,
  type Node,
  type Snapshots,
  withPack,
} from "#snapshot";
import { digestOfChunks } from "#store";
import type { Change } from "./merge.js";
import { isFolder, statOf } from "./stamps.js";
import { diskPath, foldersAbove, markedWritten, plain, sameButForTime, sameWrite, storedPath } from "./stored-form.js";

/** The paths whose stamps differ between two listings. Changed folders come before what they hold. */
export function differences(baseline: Listing, now: Listing): { changed: string[]; gone: string[] } {
  const changed: string[] = [];
  let stayed = 0;
  for (const [path, stamp] of now) {
    const old = baseline.get(path);
    if (old !== undefined) stayed++;
    if (old !== stamp) changed.push(path);
  }
  changed.sort();
  return { changed, gone: stayed === baseline.size ? [] : [...baseline.keys()].filter((path) => !now.has(path)) };
}

export interface Reading {
  readonly snapshots: Snapshots;
  readonly folder: VolumeFolder;
  readonly listing: Listing;
  /** Where contents that are stored already may be found. */
  readonly head: Folder;
  /** How far Redis's clock is ahead, in milliseconds. */
  readonly skew: number;
}

/** Stores these paths' contents, but for what has changed since it was listed. `packed` is how many bytes are new. */
export async function readNodes(
  { snapshots, folder, listing, head, skew }: Reading,
  paths: readonly string[],
): Promise<{ nodes: Map<string, Node>; packed: number }> {
  const nodes = new Map<string, Node>();
  const known = new Draft(head);
  const label = randomUUID();
  const packed = new Set<Bytes>();
  const storedAt = (path: string): Bytes | undefined => {
    const old = known.get(path);
    return old?.type === "file" ? old.bytes : undefined;
  };
  const intact = await intactLargeFiles(folder, listing, paths, storedAt);
  await withPack(snapshots.blobs, async (pack) => {
    for await (const { entry, body } of folder.read(paths.map(diskPath))) {
      const path = storedPath(entry.path);
      const stamp = listing.get(path);
      if (stamp === undefined || isFolder(stamp) !== (entry.type === "directory")) continue;
      const meta = plain(metadataOf(entry));
      if (entry.type === "directory") {
        nodes.set(path, emptyFolder(meta));
        continue;
      }
      // This also refuses a file outside the volume that tar reached through a symlink that had just been planted.
      const { ctime } = statOf(stamp);
      if (entry.ctime !== ctime) continue;
      if (entry.type === "hardlink") {
        const target = storedPath(entry.target ?? "");
        const first = nodes.get(target) as Leaf | undefined;
        const linked = first && { ...first, link: `${label}/${target}` };
        if (linked) nodes.set(target, linked).set(path, linked);
        continue;
      }
      const likely = storedAt(path);
      const bytes = entry.type !== "file" ? undefined : intact.has(path) ? likely : await pack.add(body, likely);
      if (bytes?.place && bytes !== likely) packed.add(bytes);
      nodes.set(path, leafOf(entry, markedWritten(meta, ctime * 1000 + skew), bytes));
    }
  });
  return { nodes, packed: [...packed].reduce((sum, { size }) => sum + size, 0) };
}

/** Those whose contents are the stored ones. A pack would have taken them in before their digests showed that. */
async function intactLargeFiles(
  folder: VolumeFolder,
  listing: Listing,
  paths: readonly string[],
  storedAt: (path: string) => Bytes | undefined,
): Promise<Set<string>> {
  const intact = new Set<string>();
  const doubtful = paths.filter((path) => {
    const { isFile, size } = statOf(listing.get(path) as Stamp);
    return isFile && size > FRAME_BYTES && size === storedAt(path)?.size;
  });
  if (doubtful.length === 0) return intact;
  for await (const { entry, body } of folder.read(doubtful.map(diskPath))) {
    const path = storedPath(entry.path);
    if ((await digestOfChunks(body)) === storedAt(path)?.digest) intact.add(path);
  }
  return intact;
}

function leafOf({ type, target = "", device }: Entry, meta: Leaf["meta"], bytes: Bytes | undefined): Leaf {
  if (bytes) return { type: "file", meta, bytes };
  return type === "symlink" ? { type, meta, target } : { type: type as "fifo" | "character" | "block", meta, device };
}

export interface Outgoing {
  /** Those that are more than a new stamp. */
  readonly changes: Change[];
  /** The stamps of all that was read and is not left out. */
  readonly settled: [path: string, stamp: Stamp][];
}

/** Compares what was read with `tree`. `stubs` were made only for mounts to lie on. */
export function outgoing(
  tree: Folder,
  listing: Listing,
  nodes: ReadonlyMap<string, Node>,
  gone: readonly string[],
  stubs: ReadonlySet<string>,
): Outgoing {
  const lower = new Draft(tree);
  const differs = (path: string, node: Node): boolean => {
    const before = lower.get(path);
    if (!before || before.type !== node.type) return true;
    if (node.type === "directory") return !sameButForTime(before.meta, node.meta);
    return !sameWrite({ ...before, meta: plain(before.meta) }, { ...node, meta: plain(node.meta) });
  };
  const isStub = (path: string, node: Node): boolean =>
    stubs.has(path) && !lower.get(path) && (node.type === "directory" || (node.type === "file" && !node.bytes.size));
  const linkOf = (node: Node): string | undefined => (node.type === "directory" ? undefined : node.link);

  const folders = new Set<string>();
  const read = [...nodes].filter(([path, node]) => {
    const parent = parentOf(path);
    const placed = folders.has(parent) || (!nodes.has(parent) && lower.get(parent)?.type === "directory");
    if (node.type === "directory" && (placed || path === "")) folders.add(path);
    return placed || path === "";
  });
  const real = read.filter(([path, node]) => differs(path, node) && !isStub(path, node));
  // The names of one file travel together.
  const links = new Set(real.flatMap(([, node]) => linkOf(node) ?? []));
  const wanted = new Set(real.map(([path]) => path));
  for (const [path] of real) for (const folder of foldersAbove(path)) if (stubs.has(folder)) wanted.add(folder);

  const missing = new Set(gone);
  const topmost = gone.filter((path) => !missing.has(parentOf(path)) && isFolder(listing.get(parentOf(path))));
  const changes: Change[] = topmost.map((path) => ({ path, before: lower.get(path) }));
  const settled: Outgoing["settled"] = [];
  for (const [path, node] of read) {
    const isChange = wanted.has(path) || links.has(linkOf(node) ?? "");
    if (isChange) changes.push({ path, before: lower.get(path), after: node });
    if (isChange || !isStub(path, node)) settled.push([path, listing.get(path) as Stamp]);
  }
  return { changes, settled };
}
