import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { writeTar } from "#files";
import { digestOf, finishHash, hexOf, newHash, type Snapshot } from "#pipeline";
import { changesBetween, type Folder, type LayerEntry, membersOf, type Snapshots } from "#snapshot";
import type { DiskBudget, DiskLease, Evictable } from "../shared/disk-budget.js";
import { diskBytesOf, weightOf } from "../shared/disk-sizes.js";
import type { Engine } from "./engine.js";
import { type ImageLayer, loadImage } from "./image-archive.js";
import { evictableImage, labelsOf, ledgerNameOf, listOwnImages, type OwnImage } from "./own-images.js";
import { canSeed, isLight } from "./seed.js";

const WORKER_LABEL = "windrow.worker";
const LAYERS_LABEL = "windrow.layers";

export interface RootImage {
  readonly name: string;
  /** The files in it, which are near enough to the root that was asked for to be seeded. */
  readonly tree: Folder;
}

/** The images that this worker has loaded. Each stands for the lowest layers of some snapshot. */
export class RootImages {
  private readonly images = new Map<string, Promise<readonly ImageLayer[]>>();

  private constructor(
    private readonly engine: Engine,
    private readonly spool: string,
    private readonly disk: DiskBudget,
  ) {}

  /** `spool` is a folder for layers on their way to the Engine, which wants their sizes and digests first. */
  static async open(engine: Engine, spool: string, disk: DiskBudget): Promise<RootImages> {
    await rm(spool, { recursive: true, force: true });
    await mkdir(spool, { recursive: true, mode: 0o700 });
    return new RootImages(engine, spool, disk);
  }

  /** Takes on those that an earlier worker left. */
  async find(): Promise<Evictable[]> {
    const found = await listOwnImages(this.engine, WORKER_LABEL);
    for (const { name, labels } of found) {
      this.images.set(name, Promise.resolve(JSON.parse(labels[LAYERS_LABEL] ?? "[]") as ImageLayer[]));
    }
    return found.map((image) => this.evictable(image));
  }

  /** The image stays for as long as the lease. */
  async imageFor(snapshots: Snapshots, root: Snapshot, lease: DiskLease): Promise<RootImage> {
    const tree = await snapshots.tree(root);
    // Heavy layers are loaded for certain, and the light ones above them are seeded if they can be.
    let lower = root;
    while (lower.length > 1 && this.joinsThoseAbove(snapshots, lower)) lower = lower.slice(0, -1);
    if (!canSeed(await snapshots.tree(lower), tree)) lower = root;
    await this.provide(snapshots, lower, lease);
    return { name: this.nameOf(snapshots, lower), tree: await snapshots.tree(lower) };
  }

  /** For an image that has been removed from the Engine. */
  forget({ name }: Pick<RootImage, "name">): void {
    this.images.delete(name);
  }

  /** Waits for the loads under way, which belong to no step. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.images.values());
  }

  private async provide(snapshots: Snapshots, layers: Snapshot, lease: DiskLease): Promise<readonly ImageLayer[]> {
    const name = this.nameOf(snapshots, layers);
    await lease.use(ledgerNameOf(name));
    let image = this.images.get(name);
    if (!image) {
      // A heavy layer is an image layer by itself, so that all snapshots with it share it. Light ones are merged.
      let lower = layers.slice(0, -1);
      if (isLight(layers.slice(-1))) {
        while (lower.length > 1 && this.joinsThoseAbove(snapshots, lower)) lower = lower.slice(0, -1);
      }
      image = this.load(snapshots, layers, lower);
      this.images.set(name, image);
      image.catch(() => this.images.delete(name));
    }
    return image;
  }

  private joinsThoseAbove(snapshots: Snapshots, layers: Snapshot): boolean {
    return isLight(layers.slice(-1)) && !this.images.has(this.nameOf(snapshots, layers));
  }

  private async load(snapshots: Snapshots, layers: Snapshot, lower: Snapshot): Promise<readonly ImageLayer[]> {
    const path = join(this.spool, randomUUID());
    // A load outlasts a step that is aborted, so it has a lease of its own on the parent.
    const lease = this.disk.lease();
    const below = lower.length > 0 ? this.provide(snapshots, lower, lease) : Promise.resolve([]);
    below.catch(() => undefined);
    try {
      const changes = changesBetween(...(await Promise.all([snapshots.tree(lower), snapshots.tree(layers)])));
      const top = await writeLayer(snapshots, changes, path);
      const all = [...(await below), top];
      const parent = lower.length > 0 ? this.nameOf(snapshots, lower) : undefined;
      const own = { name: this.nameOf(snapshots, layers), bytes: diskBytesOf(weightOf(changes)), parent };
      const labels = { ...labelsOf(own), [WORKER_LABEL]: this.engine.workerId, [LAYERS_LABEL]: JSON.stringify(all) };
      const image = { name: own.name, labels, lower: all.slice(0, -1), top };
      return await loadImage(this.engine, { ...image, topBytes: () => createReadStream(path) }).then(
        () => {
          this.disk.add(this.evictable(own));
          return all;
        },
        // The lower image may have been removed, or this Engine may want every layer in the archive.
        (error: Error) => (lower.length > 0 ? this.load(snapshots, layers, []) : Promise.reject(error)),
      );
    } finally {
      lease.release();
      await rm(path, { force: true });
    }
  }

  private evictable(image: OwnImage): Evictable {
    return evictableImage(this.engine, image, () => this.forget(image));
  }

  private nameOf({ team }: Snapshots, layers: Snapshot): string {
    const key = hexOf(digestOf(layers.map(({ digest }) => digest).join()));
    return `${this.engine.repository}:${team}-${key.slice(0, 40)}`;
  }
}

async function writeLayer(snapshots: Snapshots, changes: readonly LayerEntry[], path: string): Promise<ImageLayer> {
  const hash = newHash();
  let size = 0;
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const chunk of writeTar(membersOf(snapshots, changes, "oci"))) {
      hash.update(chunk);
      size += chunk.length;
      yield chunk;
    }
  }
  await pipeline(measured, createWriteStream(path));
  return { digest: finishHash(hash), size };
}
