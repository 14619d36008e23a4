import { posix } from "node:path";
import type { Entry, Member } from "#files";
import { compareText, type Layer, type Place } from "#pipeline";
import type { LayerEntry } from "./changes.js";
import { EMPTY_ROOT } from "./node.js";
import type { Snapshots } from "./snapshots.js";

/** How an archive marks a deletion: as an OCI layer does, or as overlayfs does. */
export type WhiteoutStyle = "oci" | "overlay";

/** A layer as an archive's members. */
export async function* layerMembers(snapshots: Snapshots, layer: Layer, style: WhiteoutStyle): AsyncGenerator<Member> {
  yield* membersOf(snapshots, await snapshots.entriesOf(layer), style);
}

/** Folders come first, and files last, in the order of their packs, so that each frame is decompressed once. */
export function* membersOf(
  snapshots: Snapshots,
  entries: readonly LayerEntry[],
  style: WhiteoutStyle,
): Generator<Member> {
  const firstOfGroup = new Map<string, string>();
  for (const { path, node } of entries.toSorted(inReadingOrder)) {
    if (node.type === "whiteout") {
      yield { entry: whiteout(path, style), body: [] };
      continue;
    }
    const link = node.type === "directory" ? undefined : node.link;
    const first = link === undefined ? undefined : firstOfGroup.get(link);
    if (link !== undefined) firstOfGroup.set(link, first ?? path);
    const isStored = first === undefined && node.type === "file";
    // Spelled out, because spreading costs more than all else here.
    const { mode, uid, gid, mtime, mtimeNanos, xattrs } = node.meta;
    const type = first === undefined ? node.type : "hardlink";
    const size = isStored ? node.bytes.size : 0;
    const target = first ?? (node.type === "symlink" ? node.target : undefined);
    const device = first === undefined && "device" in node ? node.device : undefined;
    yield {
      entry: { path, type, mode, uid, gid, mtime, mtimeNanos, xattrs, size, target, device },
      body: isStored ? snapshots.read(node.bytes, true) : [],
    };
  }
}

function whiteout(path: string, style: WhiteoutStyle): Entry {
  const empty = { ...EMPTY_ROOT.meta, mode: 0, size: 0 };
  if (style === "overlay") return { ...empty, path, type: "character", device: [0, 0] };
  const { dir, base } = posix.parse(path);
  return { ...empty, path: posix.join(dir, `.wh.${base}`), type: "file" };
}

export function inReadingOrder(a: LayerEntry, b: LayerEntry): number {
  const [first, second] = [placeOf(a), placeOf(b)];
  if (!first || !second) return rankOf(a) - rankOf(b);
  return compareText(first.pack, second.pack) || first.frame - second.frame || first.skip - second.skip;
}

function placeOf({ node }: LayerEntry): Place | undefined {
  return node.type === "file" ? node.bytes.place : undefined;
}

function rankOf(entry: LayerEntry): number {
  const { type } = entry.node;
  return type === "directory" ? 0 : type === "whiteout" ? 1 : placeOf(entry) ? 3 : 2;
}
