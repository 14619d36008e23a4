import type { Layer, Snapshot } from "#pipeline";
import type { Snapshots } from "./snapshots.js";

/** Docker stops at about 125 layers, and a mount's options have to fit in one page of memory. */
export const ROOT_LAYERS = 32;
export const MOUNT_LAYERS = 16;

/** Unpacking an entry costs about as much as this many bytes of content. */
const ENTRY_WEIGHT = 16 << 10;
const NEGLIGIBLE = 256 << 10;

/**
 * The same tree in at most `limit` layers. Only indexes are merged; no content is copied. The merge reaches down as
 * long as layers are not much heavier than what it has gathered, so a large layer is seldom unpacked a second time.
 */
export async function flatten(snapshots: Snapshots, snapshot: Snapshot, limit: number): Promise<Snapshot> {
  if (snapshot.length <= limit) return snapshot;
  let kept = snapshot.length;
  let gathered = 0;
  for (const layer of snapshot.toReversed()) {
    if (kept < limit && weightOf(layer) > Math.max(2 * gathered, NEGLIGIBLE)) break;
    gathered += weightOf(layer);
    kept--;
  }
  const lower = snapshot.slice(0, kept);
  const { joined } = snapshot[kept] ?? {};
  return [...lower, ...(await snapshots.diff(lower, snapshot)).map((layer) => (joined ? { ...layer, joined } : layer))];
}

/** The layers from `start` on, with those of each copy as one, so that none has what the copy's source once held. */
export async function stepLayers(snapshots: Snapshots, snapshot: Snapshot, start: number): Promise<Snapshot> {
  const layers: Layer[] = [];
  for (let from = start, to = start + 1; from < snapshot.length; from = to++) {
    while (snapshot[to]?.joined) to++;
    const isAlone = to === from + 1;
    layers.push(
      ...(isAlone ? snapshot.slice(from, to) : await snapshots.diff(snapshot.slice(0, from), snapshot.slice(0, to))),
    );
  }
  return layers;
}

function weightOf({ entries, bytes }: Layer): number {
  return entries * ENTRY_WEIGHT + bytes;
}
