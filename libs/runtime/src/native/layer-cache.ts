import { createHash } from "node:crypto";
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import pLimit from "p-limit";
import type { Members } from "#files";
import type { Snapshot } from "#pipeline";
import { type LayerEntry, layerMembers, membersOf, type Snapshots } from "#snapshot";
import { unpack } from "./unpack.js";
import { LAYERS, type Workspace } from "./workspace.js";

const LARGE_AT_ONCE = 4;
const SMALL_AT_ONCE = 8;
const LARGE_BYTES = 8 << 20;

/** Layers as folders that overlayfs can stack. A folder gets its name only when it is complete. */
export class LayerCache {
  private readonly unpacking = new Map<string, Promise<void>>();
  /** Two queues, so that a small layer never waits for other steps' large ones. */
  private readonly queues = { large: pLimit(LARGE_AT_ONCE), small: pLimit(SMALL_AT_ONCE) };

  constructor(
    private readonly workspace: Workspace,
    private readonly closed: AbortSignal,
  ) {}

  /** The folders of a snapshot's layers, topmost first. */
  async foldersOf(snapshots: Snapshots, snapshot: Snapshot): Promise<string[]> {
    const folders = snapshot.map(async (layer, index) => {
      const adopted = adoptedFolder(snapshots, snapshot.slice(0, index + 1));
      if (existsSync(this.workspace.pathOf(adopted))) return adopted;
      const queue = layer.bytes + layer.entries * 4096 > LARGE_BYTES ? "large" : "small";
      return this.provide(folderFor(snapshots, layer.digest), queue, () => layerMembers(snapshots, layer, "overlay"));
    });
    // Overlayfs refuses a folder that comes twice, and the upper of the two hides the lower anyway.
    return [...new Set((await Promise.all(folders)).reverse())];
  }

  /** The folder of a layer that is in no store. */
  folderWith(snapshots: Snapshots, entries: readonly LayerEntry[]): Promise<string> {
    const folder = folderFor(snapshots, JSON.stringify(entries));
    return this.provide(folder, "small", () => membersOf(snapshots, entries, "overlay"));
  }

  /** Keeps the upper folder that `snapshot`'s top layer was read from, so that the layer need not be unpacked. */
  adopt(snapshots: Snapshots, snapshot: Snapshot, upper: string): void {
    this.place(upper, adoptedFolder(snapshots, snapshot));
  }

  async idle(): Promise<void> {
    await Promise.allSettled(this.unpacking.values());
  }

  private async provide(folder: string, queue: "large" | "small", members: () => Members): Promise<string> {
    if (!this.unpacking.has(folder) && !existsSync(this.workspace.pathOf(folder))) {
      const unpacked = this.queues[queue](() => this.fill(folder, members()));
      this.unpacking.set(
        folder,
        unpacked.finally(() => this.unpacking.delete(folder)),
      );
    }
    await this.unpacking.get(folder);
    return folder;
  }

  private async fill(folder: string, members: Members): Promise<void> {
    this.closed.throwIfAborted();
    const scratch = this.workspace.newScratch();
    try {
      await unpack(members, this.workspace.pathOf(scratch), this.closed);
      this.place(scratch, folder);
    } catch (error) {
      this.workspace.discard(scratch);
      throw error;
    }
  }

  private place(complete: string, folder: string): void {
    const path = this.workspace.pathOf(folder);
    if (existsSync(path)) return;
    mkdirSync(dirname(path), { recursive: true });
    renameSync(this.workspace.pathOf(complete), path);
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
