import type { Layer } from "#pipeline";
import type { LayerEntry } from "#snapshot";

const BLOCK_BYTES = 4096;
const PATHS_AT_ONCE = 200;

export type Weight = Pick<Layer, "bytes" | "entries">;

/** What a tree takes on a disk, with a block for each entry and one for its own folder. It spares a walk of the tree. */
export function diskBytesOf({ bytes, entries }: Weight): number {
  return bytes + (entries + 1) * BLOCK_BYTES;
}

export function weightOf(entries: readonly LayerEntry[]): Weight {
  const bytes = entries.reduce((sum, { node }) => sum + (node.type === "file" ? node.bytes.size : 0), 0);
  return { bytes, entries: entries.length };
}

/** Each folder's size: the one that is `known`, or else what `du -sk` prints for it. */
export async function sizesOf(
  folders: readonly string[],
  known: (folder: string) => number | undefined,
  du: (folders: readonly string[]) => Promise<string>,
): Promise<Map<string, number>> {
  const sizes = new Map(folders.map((folder) => [folder, known(folder) ?? 0]));
  const unknown = folders.filter((folder) => known(folder) === undefined);
  while (unknown.length > 0) {
    const batch = unknown.splice(0, PATHS_AT_ONCE);
    const kibibytes = (await du(batch)).match(/^\d+(?=\t)/gm) ?? [];
    for (const [at, folder] of batch.entries()) sizes.set(folder, Number(kibibytes[at] ?? 0) * 1024);
  }
  return sizes;
}
