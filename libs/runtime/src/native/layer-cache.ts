import { createHash } from "node:crypto";
import type { Snapshot } from "#pipeline";
import { type LayerEntry, layerMembers, membersOf, type Snapshots } from "#snapshot";
import type { DiskLease } from "../shared/disk-budget.js";
import { diskBytesOf, type Weight, weightOf } from "../shared/disk-sizes.js";
import type { LayerFolders } from "./layer-folders.js";
import { LAYERS } from "./workspace.js";

/** One step's way to the worker's layers. Every folder that it names stays until the lease is released. */
export class LayerCache {
  constructor(
    private readonly folders: LayerFolders,
    private readonly lease: DiskLease,
  ) {}

  /** The folders of a snapshot's layers, topmost first. */
  async foldersOf(snapshots: Snapshots, snapshot: Snapshot): Promise<string[]> {
    const folders = snapshot.map(async (layer, index) => {
      const adopted = adoptedFolder(snapshots, snapshot.slice(0, index + 1));
      await this.lease.use(adopted);
      if (this.folders.has(adopted)) return adopted;
      const folder = folderFor(snapshots, layer.digest);
      await this.lease.use(folder);
      return this.folders.provide(folder, diskBytesOf(layer), () => layerMembers(snapshots, layer, "overlay"));
    });
    // Overlayfs refuses a folder that comes twice, and the upper of the two hides the lower anyway.
    return [...new Set((await Promise.all(folders)).reverse())];
  }

  /** The folder of a layer that is in no store. */
  async folderWith(snapshots: Snapshots, entries: readonly LayerEntry[]): Promise<string> {
    const folder = folderFor(snapshots, JSON.stringify(entries));
    await this.lease.use(folder);
    return this.folders.provide(folder, diskBytesOf(weightOf(entries)), () => membersOf(snapshots, entries, "overlay"));
  }

  /** Keeps the upper folder that `snapshot`'s top layer was read from, so that the layer need not be unpacked. */
  adopt(snapshots: Snapshots, snapshot: Snapshot, upper: string, weight: Weight): void {
    const folder = adoptedFolder(snapshots, snapshot);
    void this.lease.use(folder);
    this.folders.place(upper, folder, diskBytesOf(weight));
  }
}

/** An upper folder may hold opaque folders and unchanged copies, so it equals its layer only over the same layers. */
function adoptedFolder(snapshots: Snapshots, snapshot: Snapshot): string {
  return folderFor(snapshots, `upper ${snapshot.map(({ digest }) => digest).join()}`);
}

/** The name is short because all of a mount's layers have to be named within one page of memory. */
function folderFor({ team }: Snapshots, identity: string): string {
  return `${LAYERS}/${team}/${createHash("sha256").update(identity).digest("base64url").slice(0, 22)}`;
}
