import { type Entry, type Member, type Members, type Metadata, parentOf } from "#files";
import type { Listing } from "#runtime";
import { type Leaf, type Node, sameLeaf, sameMetadata } from "#snapshot";

/*
 * A volume's tree differs from its folder in two ways. Each leaf has an attribute that says when it was written, by
 * Redis's clock, since a step can give a file any mtime. And a name that a layer would take for a deletion has a NUL
 * before it, which no real name has.
 */

const WRITTEN = "windrow.written";

export function markedWritten(meta: Metadata, atMs: number): Metadata {
  return { ...meta, xattrs: { ...meta.xattrs, [WRITTEN]: btoa(String(Math.round(atMs))) } };
}

/** The last write at or beneath a node. What came from the volume's source counts as never written. */
export function lastWrite(node: Node): number {
  if (node.type !== "directory") return Number(atob(node.meta.xattrs?.[WRITTEN] ?? ""));
  let last = 0;
  for (const child of node.children.values()) last = Math.max(last, lastWrite(child));
  return last;
}

/** Without the mark, and without an SELinux label, which describes one machine. */
export function plain<T extends Metadata>(meta: T): T {
  if (!meta.xattrs) return meta;
  const kept = Object.entries(meta.xattrs).filter(([name]) => name !== WRITTEN && name !== "security.selinux");
  return { ...meta, xattrs: kept.length > 0 ? Object.fromEntries(kept) : undefined };
}

/** Labels of hard links differ from layer to layer, so they do not count. */
export function sameWrite(a: Node | undefined, b: Leaf): boolean {
  return a !== undefined && a.type !== "directory" && sameLeaf({ ...a, link: b.link }, b);
}

export function sameButForTime(a: Metadata, b: Metadata): boolean {
  return sameMetadata({ ...a, mtime: b.mtime, mtimeNanos: b.mtimeNanos }, b);
}

export function storedPath(path: string): string {
  return path.includes(".wh.") ? path.replace(/(?<=^|\/)(?=\.wh\.)/g, "\0") : path;
}

export function diskPath(path: string): string {
  return path.replace(/\0(?=\.wh\.)/g, "");
}

export function storedListing(listing: Listing): Listing {
  for (const path of listing.keys()) {
    if (storedPath(path) !== path) return new Map(Array.from(listing, ([path, stamp]) => [storedPath(path), stamp]));
  }
  return listing;
}

export async function* forDisk(members: Members): AsyncGenerator<Member> {
  for await (const { entry, body } of members) {
    const target = entry.type === "hardlink" ? diskPath(entry.target ?? "") : entry.target;
    yield { entry: { ...plain<Entry>(entry), path: diskPath(entry.path), target }, body };
  }
}

/** From the root down. */
export function foldersAbove(path: string): string[] {
  return path === "" ? [] : [...foldersAbove(parentOf(path)), parentOf(path)];
}
