import { randomBytes } from "node:crypto";
import { mkdirSync, renameSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "#pipeline";
import { runTool } from "./tool.js";

export const LAYERS = "layers";
const SCRATCH = "scratch";
const SWEEP_MS = 3000;

/** The runtime's folder: unpacked layers, and scratch folders. It deals in paths relative to itself. */
export class Workspace {
  /** A killed worker's last `rm` may still be at work, so names are not used again. */
  private readonly prefix = randomBytes(3).toString("hex");
  private made = 0;
  private readonly discarded: string[] = [];
  private timer?: NodeJS.Timeout;
  private sweeping = Promise.resolve();

  private constructor(
    readonly folder: string,
    private readonly warn: (message: string) => void,
  ) {}

  /** Layers are never flushed to disk, so those from before the machine last started may have holes, and are dropped. */
  static async open(folder: string, warn: (message: string) => void): Promise<Workspace> {
    // Layers hold setuid programs and devices, which the machine's other users must not reach.
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const workspace = new Workspace(folder, warn);
    const boot = await readFile("/proc/sys/kernel/random/boot_id", "utf8");
    const lastBoot = await readFile(workspace.pathOf("boot"), "utf8").catch(() => "");
    await workspace.remove(boot === lastBoot ? [SCRATCH] : [SCRATCH, LAYERS]);
    await mkdir(workspace.pathOf(SCRATCH));
    await writeFile(workspace.pathOf("boot"), boot);
    return workspace;
  }

  pathOf(relative: string): string {
    return join(this.folder, relative);
  }

  newScratch(): string {
    const scratch = `${SCRATCH}/${this.prefix}-${++this.made}`;
    mkdirSync(this.pathOf(scratch));
    return scratch;
  }

  /** Turns a folder into a scratch folder at a stroke, so that no crash leaves a part of it under its name. */
  retire(folder: string): string {
    const scratch = this.newScratch();
    renameSync(this.pathOf(folder), this.pathOf(scratch));
    return scratch;
  }

  /** It is removed soon, with others, and on no step's time. */
  discard(scratch: string): void {
    this.discarded.push(scratch);
    this.timer ??= setTimeout(() => this.sweep(), SWEEP_MS).unref();
  }

  async close(): Promise<void> {
    clearTimeout(this.timer);
    await this.sweeping;
    await this.remove([SCRATCH]);
  }

  private sweep(): void {
    this.timer = undefined;
    const batch = this.discarded.splice(0);
    this.sweeping = this.sweeping
      .then(() => this.remove(batch))
      .catch((error) => this.warn(`cannot remove finished steps' folders: ${messageOf(error)}`));
  }

  /** Unlike Node's, this `rm` copes with a tree that is deeper than a path can be long. */
  async remove(paths: readonly string[]): Promise<void> {
    await runTool("rm", ["-rf", "--one-file-system", "--", ...paths.map((path) => this.pathOf(path))]);
  }
}
