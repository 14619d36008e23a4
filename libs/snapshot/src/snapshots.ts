import { LRUCache } from "lru-cache";
import type { Chunks } from "#files";
import { type Bytes, type Digest, InputError, type Layer, LostBlobError, type Snapshot, type TeamId } from "#pipeline";
import { type BlobStore, readWhole } from "#store/client";
import { changesBetween, type LayerEntry, withChanges } from "./changes.js";
import { Draft } from "./draft.js";
import { decodeIndex, encodeIndex, parseIndex } from "./layer-index.js";
import { memo } from "./memo.js";
import { EMPTY_ROOT, type Folder } from "./node.js";
import { PackReader } from "./pack-reader.js";
import { withPack } from "./pack-writer.js";
import { compress, decompress } from "./zstd.js";

/** How many index entries stay in memory. One takes about 400 bytes. */
const KEPT_ENTRIES = 250_000;
const OVERHEAD = 200;

/** One team's layers: reads them as trees, and stores new ones. */
export class Snapshots {
  private readonly indexes = new LRUCache<string, Promise<readonly LayerEntry[]>>({ maxSize: KEPT_ENTRIES });
  private readonly trees = new LRUCache<string, Promise<Folder>>({ maxSize: KEPT_ENTRIES });
  private readonly packs: PackReader;

  constructor(
    readonly team: TeamId,
    readonly blobs: BlobStore,
  ) {
    this.packs = new PackReader(blobs);
  }

  entriesOf({ digest, entries }: Layer): Promise<readonly LayerEntry[]> {
    const load = async (): Promise<LayerEntry[]> =>
      decodeIndex((await decompress(await readWhole(this.blobs, digest))).toString(), digest);
    return memo(this.indexes, digest, load, entries + OVERHEAD);
  }

  tree(snapshot: Snapshot): Promise<Folder> {
    const top = snapshot.at(-1);
    if (!top) return Promise.resolve(EMPTY_ROOT);
    const load = async (): Promise<Folder> =>
      withChanges(...(await Promise.all([this.tree(snapshot.slice(0, -1)), this.entriesOf(top)])));
    return memo(this.trees, snapshot.map(({ digest }) => digest).join(), load, top.entries + OVERHEAD);
  }

  /** `onward` says that the contents stored after these will be read next. */
  read(bytes: Bytes, onward = false): AsyncGenerator<Buffer> {
    return this.packs.read(bytes, onward);
  }

  /** A part cannot be checked against the whole's digest, so this is for showing, not for building on. */
  readRange(bytes: Bytes, start: number, length: number): AsyncGenerator<Buffer> {
    return this.packs.readRange(bytes, start, length);
  }

  /** Stores one content by itself. */
  write(body: Chunks): Promise<Bytes> {
    return withPack(this.blobs, (pack) => pack.add(body));
  }

  /** Stores entries that are in the form that `changesBetween` gives. No entries make no layer. */
  async writeLayer(entries: readonly LayerEntry[]): Promise<Snapshot> {
    if (entries.length === 0) return [];
    let bytes = 0;
    for (const { path, node } of entries) {
      if (node.type === "file") bytes += node.bytes.size;
      if (/(^|\/)\.wh\./.test(path)) {
        throw new InputError(`/${path}: a layer cannot hold a name that starts with ".wh.", which marks a deletion`);
      }
    }
    const text = encodeIndex(entries);
    const digest = await this.blobs.write([await compress(Buffer.from(text))]);
    // What was just written is about to be read.
    void memo(this.indexes, digest, () => Promise.resolve(decodeIndex(text, digest)), entries.length + OVERHEAD);
    return [{ digest, entries: entries.length, bytes }];
  }

  /** The layer that turns one snapshot into another, or none if they are alike. */
  async diff(lower: Snapshot, upper: Snapshot): Promise<Snapshot> {
    return this.writeLayer(changesBetween(...(await Promise.all([this.tree(lower), this.tree(upper)]))));
  }

  /** Every blob that these layers and contents need. */
  async blobsOf(layers: readonly Layer[], contents: readonly Bytes[] = []): Promise<Set<Digest>> {
    const needed = new Set(layers.map(({ digest }) => digest));
    for (const { place } of contents) if (place) needed.add(place.pack);
    for (const entries of await Promise.all(layers.map((layer) => this.entriesOf(layer)))) {
      for (const pack of packsOf(entries)) needed.add(pack);
    }
    return needed;
  }

  /** Whether the store still has all those blobs. */
  async isWhole(layers: readonly Layer[], contents: readonly Bytes[] = []): Promise<boolean> {
    try {
      const needed = await this.blobsOf(layers, contents);
      return (await Promise.all(Array.from(needed, (digest) => this.blobs.has(digest)))).every(Boolean);
    } catch (error) {
      if (error instanceof LostBlobError) return false;
      throw error;
    }
  }
}

/** For one who has no other use for the index, and so should not have it kept in memory. */
export async function packsOfLayer(blobs: BlobStore, layer: Digest): Promise<Digest[]> {
  return parseIndex((await decompress(await readWhole(blobs, layer))).toString(), layer).packs;
}

const packs = new WeakMap<readonly LayerEntry[], Set<Digest>>();

function packsOf(entries: readonly LayerEntry[]): Set<Digest> {
  let found = packs.get(entries);
  if (!found) {
    packs.set(entries, (found = new Set()));
    for (const { node } of entries) if (node.type === "file" && node.bytes.place) found.add(node.bytes.place.pack);
  }
  return found;
}

/** `base`, with one more layer if `change` changes anything. */
export async function editSnapshot(
  snapshots: Snapshots,
  base: Snapshot,
  change: (draft: Draft) => void | Promise<void>,
): Promise<Snapshot> {
  const lower = await snapshots.tree(base);
  const draft = new Draft(lower);
  await change(draft);
  return [...base, ...(await snapshots.writeLayer(changesBetween(lower, draft.root)))];
}
