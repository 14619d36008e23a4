import type { Metadata } from "#files";
import { type Bytes, type Digest, InfrastructureError } from "#pipeline";
import type { LayerEntry } from "./changes.js";
import { isSoundRow } from "./index-rows.js";
import type { Leaf } from "./node.js";

const INDEX_FORMAT = 1;

/** Size and digest, then the content in base64, or else the pack's number, the frame and the skip. */
type StoredBytes = [number, Digest, string] | [number, Digest, number, number, number];

type StoredMetadata = [
  mode: number,
  uid: number,
  gid: number,
  mtime: number,
  nanos: number,
  xattrs?: Metadata["xattrs"] | null,
  stamped?: true,
];

/** A whiteout has the first two cells alone. `link` numbers a group of hard links within the layer. */
type Row = [
  path: string,
  type: LayerEntry["node"]["type"],
  meta?: StoredMetadata,
  body?: StoredBytes | string | readonly [number, number] | null,
  link?: number,
];

interface Index {
  readonly format: number;
  readonly packs: Digest[];
  readonly rows: Row[];
}

/** Equal entries give equal text. */
export function encodeIndex(entries: readonly LayerEntry[]): string {
  const packs = new Map<Digest, number>();
  const links = new Map<string, number>();
  const bodyOf = (leaf: Leaf): Row[3] => {
    if (leaf.type !== "file") return leaf.type === "symlink" ? leaf.target : (leaf.device ?? null);
    const { size, digest, inline, place } = leaf.bytes;
    return place ? [size, digest, numberOf(packs, place.pack), place.frame, place.skip] : [size, digest, inline];
  };
  const rows = entries.map(({ path, node }): Row => {
    if (node.type === "whiteout") return [path, node.type];
    const { mode, uid, gid, mtime, mtimeNanos, xattrs, stamped } = node.meta;
    const meta: Row[2] = [mode, uid, gid, mtime, mtimeNanos];
    if (xattrs || stamped) meta.push(xattrs ? Object.fromEntries(Object.entries(xattrs).sort()) : null);
    if (stamped) meta.push(stamped);
    if (node.type === "directory") return [path, node.type, meta];
    const row: Row = [path, node.type, meta, bodyOf(node)];
    if (node.link !== undefined) row.push(numberOf(links, node.link));
    return row;
  });
  return JSON.stringify({ format: INDEX_FORMAT, packs: [...packs.keys()], rows } satisfies Index);
}

/** `layer` makes the labels of its hard links differ from those of any other layer. */
export function decodeIndex(text: string, layer: Digest): LayerEntry[] {
  const { packs, rows } = parseIndex(text, layer);
  const bytesOf = ([size, digest, where, frame = 0, skip = 0]: StoredBytes): Bytes =>
    typeof where === "string"
      ? { size, digest, inline: where }
      : { size, digest, place: { pack: packs[where] as Digest, frame, skip } };
  return rows.map((row): LayerEntry => {
    if (!isSoundRow(row, packs.length)) throw malformed(layer);
    const [path, type, stored, body, group] = row;
    if (type === "whiteout" || !stored) return { path, node: { type: "whiteout" } };
    const [mode, uid, gid, mtime, mtimeNanos, xattrs, stamped] = stored;
    const meta = { mode, uid, gid, mtime, mtimeNanos, xattrs: xattrs ?? undefined, stamped };
    const link = group === undefined ? undefined : `${layer}/${group}`;
    if (type === "directory") return { path, node: { type, meta } };
    if (type === "file") return { path, node: { type, meta, link, bytes: bytesOf(body as StoredBytes) } };
    if (type === "symlink") return { path, node: { type, meta, link, target: body as string } };
    return { path, node: { type, meta, link, device: (body as [number, number] | null) ?? undefined } };
  });
}

export function parseIndex(text: string, layer: Digest): Index {
  let index: Index | null;
  try {
    index = JSON.parse(text) as Index | null;
  } catch {
    throw malformed(layer);
  }
  if (typeof index?.format !== "number") throw malformed(layer);
  if (index.format !== INDEX_FORMAT)
    throw new InfrastructureError(`layer ${layer} has format ${index.format}, of a newer Windrow`);
  const { packs, rows } = index as { packs: unknown; rows: unknown };
  if (Array.isArray(rows) && Array.isArray(packs) && packs.every((pack) => typeof pack === "string")) return index;
  throw malformed(layer);
}

function malformed(layer: Digest): InfrastructureError {
  return new InfrastructureError(`layer ${layer} has a malformed index`);
}

function numberOf<K>(numbers: Map<K, number>, key: K): number {
  const number = numbers.get(key) ?? numbers.size;
  numbers.set(key, number);
  return number;
}
