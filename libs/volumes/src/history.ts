import {
  type Bytes,
  type Digest,
  type Layer,
  LostBlobError,
  NO_FILTER,
  type Snapshot,
  type Source,
  type TeamId,
  volumeIdOf,
  type VolumeIdentity,
} from "#pipeline";
import {
  applyEdit,
  changesBetween,
  EMPTY_ROOT,
  flatten,
  type Folder,
  inReadingOrder,
  type LayerEntry,
  type Snapshots,
  withPack,
} from "#snapshot";
import { type LockValue, type HeadWrite, type Holding, holdingOf } from "#store";
import { type Contents, type Head, type Heads, headWrite, type VolumeName } from "./heads.js";

const MOST_LAYERS = 16;

/** Fewer dead bytes than this are not worth a repack. */
const LEAST_WASTE = 4 << 20;

/** Works out what a head is to become, if anything. */
export type Successor = (head: Head) => Promise<Contents | undefined>;

/** One volume's heads over time: how it starts, changes and is compacted. */
export class History {
  readonly name: VolumeName & { readonly identity: VolumeIdentity };
  private readonly seen = new Set<Layer>();

  constructor(
    private readonly heads: Heads,
    private readonly snapshots: Snapshots,
    team: TeamId,
    identity: VolumeIdentity,
  ) {
    this.name = { team, id: volumeIdOf(team, identity), identity };
  }

  /** Every head that was read here. A step may yet publish their contents, after the volume's hold has moved on. */
  get holding(): Holding {
    return holdingOf(this.name.team, "volume", [...this.seen]);
  }

  async current(): Promise<Head | undefined> {
    const head = await this.heads.get(this.name);
    for (const layer of head?.snapshot ?? []) this.seen.add(layer);
    return head;
  }

  /** The head. A new volume starts as a copy of the unscoped one, or else of `source`. */
  async open(source: Source<Snapshot> | undefined): Promise<Head> {
    for (;;) {
      const head = await this.current();
      if (head) return head;
      await this.heads.replace(headWrite(this.name, "", (await this.unscoped()) ?? (await this.seeded(source))));
    }
  }

  /** For a head whose blobs are lost. The volume then starts again. */
  async abandon(head: Head): Promise<void> {
    await this.heads.remove(this.name, head.version);
  }

  /** `base` with one more layer, which leads to `tree`. */
  async extended(base: Contents, tree: Folder, packed: number): Promise<Contents> {
    const layer = await this.snapshots.writeLayer(changesBetween(await this.snapshots.tree(base.snapshot), tree));
    const snapshot = await flatten(this.snapshots, [...base.snapshot, ...layer], MOST_LAYERS);
    return { snapshot, size: sizeOf(tree), packed: base.packed + packed };
  }

  /** The write that would change the present head. A volume that has been removed stays so. */
  async propose(next: Successor, lock?: LockValue): Promise<{ contents: Contents; write: HeadWrite } | undefined> {
    const head = await this.current();
    const contents = head && (await next(head));
    return contents && { contents, write: headWrite(this.name, head.version, contents, lock) };
  }

  /** Tries until no other worker comes in between. */
  async change(next: Successor, lock?: LockValue): Promise<Contents | undefined> {
    for (;;) {
      const proposal = await this.propose(next, lock);
      if (!proposal || (await this.heads.replace(proposal.write))) return proposal?.contents;
    }
  }

  /** Once most bytes in its packs are dead, copies the living into a new pack, so that the old can be swept. */
  async repack(): Promise<void> {
    const { snapshots } = this;
    const head = await this.current();
    if (!head || !isWasteful(head)) return;
    const entriesOf = async ({ snapshot }: Head): Promise<LayerEntry[]> =>
      changesBetween(EMPTY_ROOT, await snapshots.tree(snapshot));
    const moved = new Map<Digest, Bytes>();
    await withPack(snapshots.blobs, async (pack) => {
      for (const { node } of (await entriesOf(head)).sort(inReadingOrder)) {
        if (node.type !== "file" || !node.bytes.place || moved.has(node.bytes.digest)) continue;
        moved.set(node.bytes.digest, await pack.add(snapshots.read(node.bytes, true)));
      }
    });
    await this.change(async (latest) => {
      if (!isWasteful(latest)) return undefined;
      const entries = (await entriesOf(latest)).map(({ path, node }) => ({
        path,
        node: node.type === "file" ? { ...node, bytes: moved.get(node.bytes.digest) ?? node.bytes } : node,
      }));
      const packed = head.size + Math.max(0, latest.packed - head.packed);
      return { snapshot: await snapshots.writeLayer(entries), size: latest.size, packed };
    });
  }

  private async unscoped(): Promise<Contents | undefined> {
    const { team, identity } = this.name;
    if (identity.scope === "") return undefined;
    const head = await this.heads.get({ team, id: volumeIdOf(team, { ...identity, scope: "" }) });
    return head && (await this.snapshots.isWhole(head.snapshot)) ? head : undefined;
  }

  private async seeded(source: Source<Snapshot> = { tree: [], path: "/" }): Promise<Contents> {
    const { snapshots } = this;
    const edit = {
      op: "copyDirectory",
      path: "/",
      source,
      filter: NO_FILTER,
      owner: this.name.identity.owner,
    } as const;
    const snapshot = await applyEdit(snapshots, { kind: "edit", base: { tree: [], path: "/" }, edit });
    // The engine makes a source again whose blobs are lost.
    for (const blob of await snapshots.blobsOf(snapshot)) {
      if (!(await snapshots.blobs.has(blob))) throw new LostBlobError(blob);
    }
    const size = sizeOf(await snapshots.tree(snapshot));
    return { snapshot, size, packed: size };
  }
}

export function isWasteful({ size, packed }: Contents): boolean {
  return packed - size > Math.max(size, LEAST_WASTE);
}

const sizes = new WeakMap<Folder, number>();

/** Trees share the folders that did not change, so only the changed ones are added up again. */
export function sizeOf(folder: Folder): number {
  let size = sizes.get(folder);
  if (size === undefined) {
    size = 0;
    for (const node of folder.children.values()) {
      size += node.type === "directory" ? sizeOf(node) : node.type === "file" ? node.bytes.size : 0;
    }
    sizes.set(folder, size);
  }
  return size;
}
