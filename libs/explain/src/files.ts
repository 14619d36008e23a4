import { deflateRawSync, inflateRawSync } from "node:zlib";
import { LostBlobError, type PathFilter, type Snapshot } from "#pipeline";
import { fileAt, filtered, folderAt, type Node, type Snapshots } from "#snapshot";
import { type Outline, outlineOf } from "./outline.js";

/** Where files that entered a key by content were taken from. A filter marks a folder, and none a file. */
export interface FilesPlace {
  readonly snapshot: Snapshot;
  readonly path: string;
  readonly filter?: PathFilter;
}

export interface Files extends FilesPlace {
  readonly node: Node;
}

/** The history keeps no blob from eviction, so it has an outline beside the place. */
export interface KeptFiles {
  /** Deflated JSON, in base64. */
  readonly outline: string;
  /** Missing if the outline has every path. */
  readonly place?: FilesPlace;
}

const outlines = new WeakMap<Node, { outline: string; isWhole: boolean }>();

export async function filesAt(snapshots: Snapshots, place: FilesPlace): Promise<Files> {
  const { snapshot, path, filter } = place;
  const root = await snapshots.tree(snapshot);
  return { ...place, node: filter ? await filtered(snapshots, folderAt(root, path), filter) : fileAt(root, path) };
}

export function keepFiles({ node, ...place }: Files): KeptFiles {
  let kept = outlines.get(node);
  if (!kept) {
    const { outline, isWhole } = outlineOf(node);
    kept = { outline: deflateRawSync(JSON.stringify(outline), { level: 1 }).toString("base64"), isWhole };
    outlines.set(node, kept);
  }
  return { outline: kept.outline, place: kept.isWhole ? undefined : place };
}

export function outlineIn({ outline }: KeptFiles): Outline {
  return JSON.parse(inflateRawSync(Buffer.from(outline, "base64")).toString()) as Outline;
}

/** All that can still be had of an earlier run's files. */
export async function recallFiles(snapshots: Snapshots, kept: KeptFiles): Promise<Node | Outline> {
  try {
    if (kept.place) return (await filesAt(snapshots, kept.place)).node;
  } catch (error) {
    if (!(error instanceof LostBlobError)) throw error;
  }
  return outlineIn(kept);
}
