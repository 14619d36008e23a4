import { mkdtemp, rm } from "node:fs/promises";
import { cpus, loadavg, release, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { busyboxImage, Farm, pushImage, startRegistry } from "#devkit";
import { canStartDockerd, startDockerd } from "#local";
import { BuildKit } from "./buildkit.js";

/** What the cases of one run share: the image, BuildKit, the run's sizes, and the list of things to stop. */
export class Bench {
  closing = false;
  #stops = [];
  #stopping = Promise.resolve();
  #startUpMs;
  #loadBefore = loadavg()[0];

  constructor({ rounds, scale }) {
    this.rounds = rounds;
    /** For work that takes tens of seconds and varies little. */
    this.fewRounds = Math.ceil(rounds / 3);
    this.scale = scale;
  }

  async open() {
    if (!canStartDockerd()) throw new Error("it needs Linux and root, for the native runtime and its own dockerd");
    const remove = (folder) => rm(folder, { recursive: true, force: true });
    const dataDir = await this.#own(() => mkdtemp(join(tmpdir(), "windrow-bench-")), remove);
    this.folder = dataDir;
    const registry = await this.#own(() => startRegistry({ dataDir }));
    this.dockerd = await this.#own(() => startDockerd({ dataDir }));
    const tag = `${registry.host}/busybox:latest`;
    await pushImage(tag, await busyboxImage());
    this.buildkit = await BuildKit.open(this.dockerd.host, dataDir, tag);
    this.image = this.buildkit.image;
    this.#startUpMs = await this.buildkit.typicalStartUp();
  }

  /** Runs a case, and stops the farms that it started. */
  async run(benchCase) {
    const depth = this.#stops.length;
    try {
      return await benchCase.run(this);
    } finally {
      await this.#stopDownTo(depth);
    }
  }

  close() {
    this.closing = true;
    return this.#stopDownTo(0);
  }

  /** A new farm of one gateway and, unless told otherwise, two workers with their default slots. */
  async farm({ runtime = "native", workers = 2, env = {} } = {}) {
    const farm = new Farm({ runtime, workers, env: { ...env, DOCKER_HOST: this.dockerd.host } });
    const start = () => farm.start();
    await this.#own(start, () => farm.stop());
    return farm;
  }

  scaled(count) {
    return Math.max(1, Math.round(count * this.scale));
  }

  facts() {
    const memory = Math.round(totalmem() / 2 ** 30);
    return [
      `Hardware: ${cpus().length} cores of ${cpus()[0]?.model}, ${memory} GiB of memory.`,
      `Software: Linux ${release()}, Node ${process.versions.node}, BuildKit of Docker ${this.buildkit.version}.`,
      `Rounds: ${this.rounds}. Load average before the run: ${this.#loadBefore.toFixed(1)}.`,
      `BuildKit's CLI starts in ${Math.round(this.#startUpMs)} ms.`,
    ];
  }

  /** The stop is listed before the start has ended, so that an interruption in between leaves nothing. */
  #own(start, stop = (started) => started?.stop()) {
    if (this.closing) throw new Error("interrupted");
    const starting = start();
    this.#stops.push(async () => stop(await starting.catch(() => undefined)));
    return starting;
  }

  #stopDownTo(depth) {
    return (this.#stopping = this.#stopping.then(async () => {
      for (const stop of this.#stops.splice(depth).reverse()) {
        await stop().catch((error) => console.error(`Could not clean up: ${error.message}`));
      }
    }));
  }
}
