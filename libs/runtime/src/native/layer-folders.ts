import { existsSync, mkdirSync, renameSync } from "node:fs";
import { mkdir, readdir } from "node:fs/promises";
import { dirname } from "node:path";
import pLimit from "p-limit";
import type { Members } from "#files";
import type { DiskBudget, Evictable } from "../shared/disk-budget.js";
import { sizesOf } from "../shared/disk-sizes.js";
import { runTool } from "./tool.js";
import { SmallUnpacker, unpack } from "./unpack.js";
import { LAYERS, type Workspace } from "./workspace.js";

const LARGE_AT_ONCE = 4;
const SMALL_AT_ONCE = 8;
const LARGE_BYTES = 8 << 20;
const IN_MEMORY_BYTES = 256 << 10;
/** Anything smaller is not worth a process of its own, and waits for the workspace's next sweep. */
const REMOVE_AT_ONCE_BYTES = 1 << 20;

/** Layers as folders that overlayfs can stack. A folder has its name only while it is complete. */
export class LayerFolders {
  private readonly unpacking = new Map<string, Promise<void>>();
  /** Two queues, so that a small layer never waits for other steps' large ones. */
  private readonly queues = { large: pLimit(LARGE_AT_ONCE), small: pLimit(SMALL_AT_ONCE) };
  private readonly small = new SmallUnpacker();

  constructor(
    private readonly workspace: Workspace,
    private readonly disk: DiskBudget,
    private readonly closed: AbortSignal,
  ) {}

  /** Puts what an earlier worker left under the budget. */
  async restore(): Promise<void> {
    const { workspace, disk } = this;
    const within = async (folder: string): Promise<string[]> =>
      (await readdir(workspace.pathOf(folder))).map((name) => `${folder}/${name}`);
    await mkdir(workspace.pathOf(LAYERS), { recursive: true });
    const sizes = await sizesOf(
      (await Promise.all((await within(LAYERS)).map(within))).flat(),
      (folder) => disk.sizeOf(folder),
      (folders) => runTool("du", ["-sk", "--", ...folders.map((folder) => workspace.pathOf(folder))]),
    );
    for (const [folder, bytes] of sizes) disk.restore(this.evictable(folder, bytes));
  }

  has(folder: string): boolean {
    return existsSync(this.workspace.pathOf(folder));
  }

  /** Unpacks `members` into the folder, unless it is there. */
  async provide(folder: string, bytes: number, members: () => Members): Promise<string> {
    if (!this.unpacking.has(folder) && !this.has(folder)) {
      const unpacked = this.queues[bytes > LARGE_BYTES ? "large" : "small"](() => this.fill(folder, bytes, members()));
      this.unpacking.set(
        folder,
        unpacked.finally(() => this.unpacking.delete(folder)),
      );
    }
    await this.unpacking.get(folder);
    return folder;
  }

  place(complete: string, folder: string, bytes: number): void {
    if (this.has(folder)) return;
    const path = this.workspace.pathOf(folder);
    mkdirSync(dirname(path), { recursive: true });
    renameSync(this.workspace.pathOf(complete), path);
    this.disk.add(this.evictable(folder, bytes));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.unpacking.values());
    await this.small.close();
  }

  private async fill(folder: string, bytes: number, members: Members): Promise<void> {
    this.closed.throwIfAborted();
    const scratch = this.workspace.newScratch();
    try {
      const path = this.workspace.pathOf(scratch);
      await (bytes > IN_MEMORY_BYTES
        ? unpack(members, path, this.closed)
        : this.small.unpack(members, path, this.closed));
      this.place(scratch, folder, bytes);
    } catch (error) {
      this.workspace.discard(scratch);
      throw error;
    }
  }

  private evictable(name: string, bytes: number): Evictable {
    const remove = async (): Promise<void> => {
      if (!this.has(name)) return;
      const scratch = this.workspace.retire(name);
      if (bytes < REMOVE_AT_ONCE_BYTES) this.workspace.discard(scratch);
      else await this.workspace.remove([scratch]);
    };
    return { name, bytes, remove };
  }
}
