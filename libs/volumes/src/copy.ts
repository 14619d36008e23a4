import { parentOf } from "#files";
import type { Listing, Stamp, VolumeFolder } from "#runtime";
import { Draft, EMPTY_ROOT, type Folder, membersOf, type Node, type Snapshots, walk } from "#snapshot";
import { Casualties } from "./casualties.js";
import { incoming } from "./incoming.js";
import { applied, type Change } from "./merge.js";
import { differences, outgoing, readNodes } from "./outgoing.js";
import { isFolder, isStampOf, statOf } from "./stamps.js";
import { diskPath, foldersAbove, forDisk, sameWrite, storedListing, storedPath } from "./stored-form.js";

/** Past this many paths, listing the whole folder is quicker than naming them. */
const FEW_PATHS = 2000;

/** No folder has this metadata, so the next update sets its own. */
const UNKNOWN = { ...EMPTY_ROOT.meta, mode: -1 };

/** Publishes changes, and gives the head's tree afterwards. `local` is the copy's tree with those changes. */
export type Publisher = (changes: readonly Change[], local: Draft, packed: number) => Promise<Folder>;

/**
 * A worker's copy of a volume: a folder, the tree that it matched when last compared, and the listing from that moment.
 * It takes one call at a time. `busy` means that steps are at work in the folder.
 */
export class Copy {
  readonly casualties: Casualties;
  tree: Folder = { ...EMPTY_ROOT, meta: UNKNOWN };
  private baseline: Listing = new Map([["", "d"]]);
  private readonly stubs = new Set<string>();
  /** Whether the folder may hold something that is not in `tree`. */
  private isUntidy = false;

  constructor(
    readonly folder: VolumeFolder,
    private readonly snapshots: Snapshots,
  ) {
    this.casualties = new Casualties(folder);
  }

  get entries(): number {
    return this.baseline.size;
  }

  /** For a step that is about to start. The runtime will make `stubs`, for other mounts to lie on. */
  expect(stubs: readonly string[]): void {
    this.isUntidy = true;
    for (const stub of stubs.map(storedPath)) for (const path of [...foldersAbove(stub), stub]) this.stubs.add(path);
  }

  /** Brings in what the head has that the copy lacks. If it fails in a folder that is not busy, that is of no more use. */
  async update(head: Folder, busy: boolean): Promise<void> {
    if (!busy) await this.tidy();
    if (head === this.tree) return;
    const disk = busy ? await this.list(true) : this.baseline;
    const { remove, entries, place, adjust } = incoming(this.tree, head, this.baseline, disk);
    const draft = new Draft(this.tree);
    if (entries.length > 0) {
      const members = forDisk(membersOf(this.snapshots, entries, "oci"));
      const paths = { remove: remove.map(diskPath), place: place.map(diskPath), adjust: adjust.map(diskPath) };
      await this.folder.update({ ...paths, members }, busy);
      for (const path of remove) this.forget(draft, path);
      const stamps =
        entries.length > FEW_PATHS
          ? await this.list(busy)
          : storedListing(await this.folder.listSome(entries.map(({ path }) => diskPath(path))));
      for (const { path, node } of entries) {
        const stamp = stamps.get(path);
        if (stamp === undefined || node.type === "whiteout" || draft.get(parentOf(path))?.type !== "directory")
          continue;
        if (node.type === "directory" ? !isFolder(stamp) : busy && !isStampOf(stamp, node)) continue;
        if (node.type === "directory") draft.setFolder(path, node.meta);
        else draft.set(path, node);
        // A step may have changed the mode of a folder that was there, so that is looked at again.
        this.baseline.set(path, busy && node.type === "directory" ? "d" : stamp);
      }
    }
    this.tree = busy ? draft.root : head;
  }

  /** Publishes what steps have changed, but for files that may be half-written. */
  async publish(head: Folder, skew: number, busy: boolean, publisher: Publisher): Promise<void> {
    const listing = await this.list(busy);
    const found = differences(this.baseline, listing);
    const open = busy && found.changed.length > 0 ? await this.casualties.look() : undefined;
    const isWhole = (path: string): boolean => {
      const stamp = listing.get(path) as Stamp;
      return !this.casualties.isSuspect(stamp) && !open?.has(statOf(stamp).inode);
    };
    const paths = found.changed.filter(isWhole);
    const reading = { snapshots: this.snapshots, folder: this.folder, listing, head, skew };
    const { nodes, packed } = paths.length > 0 ? await readNodes(reading, paths) : { nodes: new Map(), packed: 0 };

    let { gone } = found;
    if (busy && paths.length + gone.length > 0) {
      const later = await this.list(true);
      gone = gone.filter((path) => !later.has(path));
      for (const path of paths) {
        const stamp = listing.get(path);
        if (!isFolder(stamp) && (later.get(path) !== stamp || !isWhole(path))) nodes.delete(path);
      }
    }

    const { changes, settled } = outgoing(this.tree, listing, nodes, gone, this.stubs);
    if (changes.length > 0) this.adopt(changes, await publisher(changes, applied(this.tree, changes), packed));
    for (const [path, stamp] of settled) this.baseline.set(path, stamp);
    if (busy) return;
    this.isUntidy = settled.length < found.changed.length;
    await this.tidy();
  }

  /** Undoes all that was not published. What that removes comes back with the next update. */
  async tidy(): Promise<void> {
    if (this.isUntidy) {
      const listing = await this.list(false);
      const { changed, gone } = differences(this.baseline, listing);
      const draft = new Draft(this.tree);
      const stays = (path: string): boolean => isFolder(listing.get(path)) && isFolder(this.baseline.get(path));
      const [kept, remove] = [changed.filter(stays), changed.filter((path) => !stays(path))];
      if (remove.length > 0) {
        await this.folder.update({ remove: remove.map(diskPath), members: [], place: [], adjust: [] }, false);
      }
      for (const path of [...gone, ...remove]) this.forget(draft, path);
      for (const path of kept) draft.setFolder(path, UNKNOWN);
      this.tree = draft.root;
    }
    this.isUntidy = false;
    this.stubs.clear();
    this.casualties.clear();
  }

  /** Takes the head's own nodes where it can, so that the next update finds no difference in them. */
  private adopt(changes: readonly Change[], head: Folder): void {
    const [old, theirs] = [new Draft(this.tree), new Draft(head)];
    const adopted = changes.map(({ path, before, after }): Change => {
      if (before && before.type !== after?.type) this.forget(old, path);
      const stored = theirs.get(path);
      return { path, after: after && after.type !== "directory" && sameWrite(stored, after) ? stored : after };
    });
    this.tree = applied(this.tree, adopted).root;
  }

  private forget(draft: Draft, path: string): void {
    const node: Node | undefined = draft.get(path);
    if (node?.type === "directory") for (const [beneath] of walk(node, path)) this.baseline.delete(beneath);
    this.baseline.delete(path);
    draft.remove(path);
  }

  private async list(busy: boolean): Promise<Listing> {
    return storedListing(await this.folder.list(busy));
  }
}
