import { canonicalJson, type Snapshot } from "#pipeline";
import { changesBetween, Draft, type Folder, type LayerEntry } from "#snapshot";
import { isCovered, type Stub, stubEntries } from "../shared/stubs.js";

/*
 * Loading an image takes as long as running a step. So a container starts from the image of its lower layers, and the
 * launcher unpacks what lies above them, the seed, into its upper folder. Every step pays for the seed, so it is small.
 */

const MOST_ENTRIES = 128;
const MOST_BYTES = 1 << 20;

/** What the Engine puts in every container's root, beside mount points. */
const ENGINE_FILES = [".dockerenv", "etc/mtab"];

export interface Seed {
  /** To be removed first. */
  readonly unwanted: readonly string[];
  readonly entries: readonly LayerEntry[];
}

export function isLight(layers: Snapshot): boolean {
  return layers.every(({ entries, bytes }) => entries <= MOST_ENTRIES && bytes <= MOST_BYTES);
}

/** Whether unpacking a small archive over `image`, with no attributes, gives `tree`. */
export function canSeed(image: Folder, tree: Folder): boolean {
  const changes = changesBetween(image, tree);
  const lower = new Draft(image);
  const bytes = changes.reduce((sum, { node }) => sum + (node.type === "file" ? node.bytes.size : 0), 0);
  const isPlain = ({ path, node }: LayerEntry): boolean => {
    if (node.type === "whiteout") return false;
    const old = lower.get(path);
    if (old && old.type !== node.type) return false;
    if (node.type === "directory") return canonicalJson(node.meta.xattrs) === canonicalJson(old?.meta.xattrs);
    // Hard links behave differently in an upper folder, and a result must not depend on what a worker has loaded.
    return node.link === undefined && !node.meta.xattrs && (node.type === "file" || node.type === "symlink");
  };
  return changes.length <= MOST_ENTRIES && bytes <= MOST_BYTES && changes.every(isPlain);
}

/** Beside the changes, it undoes the Engine's: its files, and the times of the folders that it made stubs in. */
export function seedFor(image: Folder, tree: Folder, stubs: readonly Stub[]): Seed {
  const entries = new Map([...stubEntries(tree, stubs), ...changesBetween(image, tree)].map((e) => [e.path, e]));
  const unwanted = ENGINE_FILES.filter((path) => !isCovered(stubs, path));
  for (const path of unwanted) {
    const node = new Draft(tree).get(path);
    if (node) entries.set(path, { path, node });
  }
  return { unwanted, entries: [...entries.values()].filter(({ path }) => !isCovered(stubs, path)) };
}
