import type { Edit, Snapshot } from "#pipeline";
import type { LayerEntry } from "./changes.js";
import { isFiltering } from "./content.js";
import { lookup } from "./lookup.js";
import { childPath, namesOf } from "./node.js";
import type { Snapshots } from "./snapshots.js";

/** A smaller tree is as quick to unpack anew. */
const WORTH_GRAFTING = 500;

/**
 * Copies a whole tree, unchanged, to an empty place, layer by layer. The same source layer gives the same new layer
 * each time, so after a small change to a large source, workers have all but the last one unpacked already.
 * Returns nothing for any other copy.
 */
export async function graft(
  snapshots: Snapshots,
  base: Snapshot,
  edit: Edit<Snapshot> & { readonly op: "copyDirectory" },
): Promise<Snapshot | undefined> {
  const { source, filter, owner, permissions } = edit;
  if (source.path !== "/" || isFiltering(filter) || owner !== "" || permissions !== undefined) return undefined;
  if (base.length === 0 && edit.path === "/") return joined(source.tree);
  const [bottom] = source.tree;
  if (!bottom || source.tree.reduce((sum, { entries }) => sum + entries, 0) < WORTH_GRAFTING) return undefined;

  const root = await snapshots.tree(base);
  const { path, node: existing } = lookup(root, edit.path);
  if (path === "/" || (existing && (existing.type !== "directory" || existing.children.size > 0))) return undefined;
  const { mtime, mtimeNanos } = (await snapshots.tree([bottom])).meta;
  const names = namesOf(path);
  const above: LayerEntry[] = [];
  for (const depth of names.keys()) {
    const folder = names.slice(0, depth).join("/");
    const { node } = lookup(root, folder);
    if (node && node.type !== "directory") return undefined;
    const meta = node?.meta ?? { mode: 0o755, uid: 0, gid: 0, mtime, mtimeNanos };
    above.push({ path: folder, node: { type: "directory", meta } });
  }

  const top = names.join("/");
  const moved = (entry: LayerEntry): LayerEntry =>
    entry.path === ""
      ? { path: top, node: existing ? { type: "directory", meta: existing.meta } : entry.node }
      : { path: childPath(top, entry.path), node: entry.node };
  const layers = source.tree.map(async (layer) =>
    snapshots.writeLayer([...above, ...(await snapshots.entriesOf(layer)).map(moved)]),
  );
  return [...base, ...joined((await Promise.all(layers)).flat())];
}

function joined(layers: Snapshot): Snapshot {
  return layers.map((layer, at) => (at === 0 ? layer : { ...layer, joined: true }));
}
