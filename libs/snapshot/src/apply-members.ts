import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import pLimit from "p-limit";
import { type Entry, type Members, type Metadata, metadataOf } from "#files";
import { type Bytes, InfrastructureError, InputError, type Snapshot } from "#pipeline";
import { Draft } from "./draft.js";
import { lookup } from "./lookup.js";
import { EMPTY_ROOT, emptyFolder, type Leaf, type Node } from "./node.js";
import { withPack } from "./pack-writer.js";
import { editSnapshot, type Snapshots } from "./snapshots.js";

export interface ApplyOptions {
  /** How the members mark deletions: as an OCI layer does, as the upper folder of an overlay does, or not at all. */
  readonly whiteouts: "oci" | "overlay" | "none";
  readonly skip?: (entry: Entry) => boolean;
  /** The last word on the tree, before it is compared with the base. */
  readonly adjust?: (draft: Draft) => void | Promise<void>;
}

interface Gathered {
  readonly added: { readonly entry: Entry; readonly bytes?: Bytes }[];
  readonly removed: Set<string>;
  /** Folders that hide all that the base has in them. */
  readonly opaque: string[];
}

const LAYERS_AT_ONCE = 3;
const OVERLAY = "trusted.overlay.";

/** Stores an archive's contents, and returns `base` with at most one more layer, which holds only real changes. */
export async function applyMembers(
  snapshots: Snapshots,
  base: Snapshot,
  members: Members,
  options: ApplyOptions,
): Promise<Snapshot> {
  return settle(snapshots, base, await gather(snapshots, base, members, options), options);
}

/** An image's layers, lowest first, as a snapshot. Several are read at once. */
export async function applyOciLayers(snapshots: Snapshots, layers: readonly (() => Members)[]): Promise<Snapshot> {
  const options = { whiteouts: "oci" } as const;
  const all = await pLimit(LAYERS_AT_ONCE).map(layers, (open) => gather(snapshots, [], open(), options));
  let snapshot: Snapshot = [];
  for (const gathered of all) snapshot = await settle(snapshots, snapshot, gathered, options);
  return snapshot;
}

function settle(snapshots: Snapshots, base: Snapshot, gathered: Gathered, options: ApplyOptions): Promise<Snapshot> {
  return editSnapshot(snapshots, base, async (draft) => {
    // Deletions speak of the base alone, wherever in the archive they stand.
    for (const path of gathered.removed) draft.remove(path);
    for (const path of gathered.opaque) {
      const node = draft.get(path);
      if (node?.type === "directory") draft.set(path, emptyFolder(node.meta));
    }
    addAll(draft, gathered.added);
    await options.adjust?.(draft);
  });
}

async function gather(
  snapshots: Snapshots,
  base: Snapshot,
  members: Members,
  options: ApplyOptions,
): Promise<Gathered> {
  const lower = new Draft(await snapshots.tree(base));
  const gathered: Gathered = { added: [], removed: new Set(), opaque: [] };
  await withPack(snapshots.blobs, async (pack) => {
    for await (const { entry, body } of members) {
      if (options.skip?.(entry)) continue;
      if (options.whiteouts === "oci" && noteOciDeletion(entry, gathered)) continue;
      if (options.whiteouts === "overlay" && noteOverlayDeletion(entry, gathered)) continue;
      const old = lower.get(entry.path);
      const likely = old?.type === "file" ? old.bytes : undefined;
      gathered.added.push({ entry, bytes: entry.type === "file" ? await pack.add(body, likely) : undefined });
    }
  });
  return gathered;
}

/** This and the next return whether the entry is only a mark. */
function noteOciDeletion({ path }: Entry, { removed, opaque }: Gathered): boolean {
  if (!/(^|\/)\.wh\./.test(path)) return false;
  const { dir, base } = posix.parse(path);
  if (base === ".wh..wh..opq") opaque.push(dir);
  // Other names under `.wh..wh.` are the leavings of the aufs driver.
  else if (!/(^|\/)\.wh\.\.wh\./.test(path) && /^\.wh\.(?!\.{0,2}$)/.test(base)) {
    removed.add(posix.join(dir, base.slice(".wh.".length)));
  }
  return true;
}

function noteOverlayDeletion({ path, type, device, target, xattrs }: Entry, { removed, opaque }: Gathered): boolean {
  if (xattrs?.[`${OVERLAY}redirect`] !== undefined || xattrs?.[`${OVERLAY}metacopy`] !== undefined) {
    throw new InfrastructureError(`/${path} refers to a lower layer: turn off overlayfs's redirect_dir and metacopy`);
  }
  if (xattrs?.[`${OVERLAY}opaque`] === btoa("y")) opaque.push(path);
  // The kernel makes all whiteouts of a mount hard links to one inode.
  const isWhiteout =
    type === "hardlink" ? removed.has(target ?? "") : type === "character" && device?.every((number) => number === 0);
  if (isWhiteout) removed.add(path);
  return isWhiteout ?? false;
}

function addAll(draft: Draft, added: Gathered["added"]): void {
  const label = randomUUID();
  for (const [number, { entry, bytes }] of added.entries()) {
    const path = placeFor(draft, entry.path);
    if (entry.type === "directory") {
      draft.setFolder(path, keptMetadata(entry, draft.get(path)));
    } else if (entry.type === "hardlink") {
      const first = lookup(draft.root, entry.target ?? "", false);
      if (!first.node || first.node.type === "directory") {
        throw new InputError(`/${entry.path} is a hard link to /${entry.target}, which is not a file`);
      }
      const linked = first.node.link?.startsWith(label) ? first.node : { ...first.node, link: `${label}/${number}` };
      draft.set(first.path, linked);
      draft.set(path, linked);
    } else {
      draft.set(path, leafOf(entry, keptMetadata(entry, draft.get(path)), bytes));
    }
  }
}

/** An archive need not list an entry's folders, and may reach it through a symlink. */
function placeFor(draft: Draft, path: string): string {
  const folder = path.slice(0, Math.max(0, path.lastIndexOf("/")));
  if (draft.get(folder)?.type === "directory") return path;
  const real = lookup(draft.root, folder).path;
  draft.makeFolders(real, EMPTY_ROOT.meta);
  return posix.join(real, posix.basename(path));
}

function leafOf(entry: Entry, meta: Metadata, bytes: Bytes | undefined): Leaf {
  if (bytes) return { type: "file", meta, bytes };
  // Linux gives every symlink this mode, whatever an archive says.
  if (entry.type === "symlink") return { type: "symlink", meta: { ...meta, mode: 0o777 }, target: entry.target ?? "" };
  return { type: entry.type as "fifo" | "character" | "block", meta, device: entry.device };
}

/** Overlay's marks and SELinux labels describe one machine, not the file. A stamp lasts while the time does. */
function keptMetadata(entry: Entry, old: Node | undefined): Metadata {
  const isStamped = old?.meta.stamped && old.meta.mtime === entry.mtime && entry.mtimeNanos === 0;
  const meta: Metadata = isStamped ? { ...metadataOf(entry), stamped: true } : metadataOf(entry);
  if (!meta.xattrs) return meta;
  const kept = Object.entries(meta.xattrs).filter(([name]) => !name.startsWith(OVERLAY) && name !== "security.selinux");
  return { ...meta, xattrs: kept.length > 0 ? Object.fromEntries(kept) : undefined };
}
