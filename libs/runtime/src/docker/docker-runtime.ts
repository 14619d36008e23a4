import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { InfrastructureError, InputError, messageOf, type Platform, unlessAborted } from "#pipeline";
import type { Member } from "../network/network.js";
import { Networks } from "../network/networks.js";
import type { PrivateNetwork, RunRequest, RunResult, Runtime, RuntimeOptions } from "../runtime.js";
import { DiskBudget } from "../shared/disk-budget.js";
import { layOut } from "../shared/layout.js";
import { DockerFolders } from "../volumes/docker-folders.js";
import type { VolumeFolder } from "../volumes/volume-folder.js";
import { Engine, ON_ENGINE } from "./engine.js";
import { EngineNetwork } from "./engine-network.js";
import { HolderFirewall } from "./holder-firewall.js";
import { Holders } from "./holders.js";
import { Keeper } from "./keeper.js";
import { ledgerNameOf } from "./own-images.js";
import { Privileges } from "./privileges.js";
import { RootImages } from "./root-images.js";
import { type Site as StepSite, Step } from "./step.js";
import { findToolsImages, provideToolsImage } from "./tools-image.js";

export interface DockerOptions extends RuntimeOptions {
  /** Finds a step's changes by listing its root, as is done anyway where the storage driver is not overlay2. */
  readonly listRoots?: boolean;
}

type Site = StepSite & { readonly firewall: HolderFirewall };

export async function openDockerRuntime(options: DockerOptions): Promise<Runtime> {
  const engine = await Engine.connect(await workerIdIn(options.dataDir));
  checkLimits(engine, options);
  const disk = await DiskBudget.open(
    join(options.dataDir, "docker-ledger.json"),
    options.diskBytes ?? Infinity,
    options.warn,
  );
  return new DockerRuntime(engine, options, disk, await openSite(engine, options, disk));
}

class DockerRuntime implements Runtime {
  readonly platforms: readonly Platform[];
  private readonly closing = new AbortController();
  /** Steps, each until it has been cleared away. */
  private readonly unfinished = new Set<Promise<unknown>>();
  private readonly networks: Networks<EngineNetwork>;
  private reopening?: Promise<Site>;

  constructor(
    private readonly engine: Engine,
    private readonly options: DockerOptions,
    readonly disk: DiskBudget,
    private site: Site,
  ) {
    this.platforms = [engine.platform];
    this.networks = new Networks(async () => {
      const { tools, firewall } = await this.liveSite();
      return EngineNetwork.open(engine, tools, firewall);
    }, options.warn);
    setMaxListeners(0, this.closing.signal);
  }

  run(request: RunRequest, signal: AbortSignal): Promise<RunResult> {
    return this.networks.admit(request, async (member) => {
      const stop = new AbortController();
      const sources = [signal, this.closing.signal, ...(member ? [member.closed] : [])];
      const forward = (): void => stop.abort(sources.find(({ aborted }) => aborted)?.reason);
      for (const source of sources) source.throwIfAborted();
      for (const source of sources) source.addEventListener("abort", forward);
      try {
        return await this.track(this.runStep(request, stop, member));
      } finally {
        for (const source of sources) source.removeEventListener("abort", forward);
      }
    });
  }

  async check(signal?: AbortSignal): Promise<void> {
    this.closing.signal.throwIfAborted();
    await this.engine.ping(signal);
    await this.liveSite();
  }

  newNetwork(): Promise<PrivateNetwork> {
    return this.networks.create();
  }

  async newVolumeFolder(): Promise<VolumeFolder> {
    this.closing.signal.throwIfAborted();
    return this.track(this.liveSite().then(async ({ volumes }) => (await volumes.get()).create()));
  }

  async close(): Promise<void> {
    this.closing.abort(new InfrastructureError("the worker is stopping"));
    while (this.unfinished.size > 0) await Promise.allSettled(this.unfinished);
    await Promise.all(
      [this.networks, this.site.holders, this.site.unplugged].map((part) => part.close().catch(this.warn)),
    );
    await this.reopening?.catch(() => undefined);
    await this.site.images.settle();
    await this.disk.close();
    this.site.keeper.close();
    await this.site.volumes.close();
    await this.engine.removeTransients().catch(this.warn);
  }

  private async runStep(
    request: RunRequest,
    stop: AbortController,
    member?: Member<EngineNetwork>,
  ): Promise<RunResult> {
    const { signal } = stop;
    if (request.platform !== this.engine.platform) {
      throw new InputError(`cannot run ${request.platform} on a Docker Engine for ${this.engine.platform}`);
    }
    const [site, layout] = await unlessAborted([signal], () => Promise.all([this.liveSite(), layOut(request)]));
    const lease = this.disk.lease();
    const step = new Step(site, request, layout, signal, lease, member);
    try {
      return await unlessAborted([signal], () => step.run());
    } catch (error) {
      stop.abort(error);
      await step.kill().catch(this.warn);
      throw signal.reason;
    } finally {
      await step.vacate().catch(this.warn);
      void this.track(
        step
          .clearAway()
          .catch(this.warn)
          .finally(() => lease.release()),
      );
    }
  }

  /** An Engine that restarts takes the keeper and the networks with it. */
  private async liveSite(): Promise<Site> {
    const { site } = this;
    if (await site.keeper.isThere()) return site;
    this.closing.signal.throwIfAborted();
    if (this.site !== site) return this.site;
    site.keeper.close();
    this.reopening ??= openSite(this.engine, this.options, this.disk)
      .then((opened) => (this.site = opened))
      .finally(() => (this.reopening = undefined));
    return this.reopening;
  }

  private track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.unfinished.delete(work);
    this.unfinished.add(work);
    work.then(forget, forget);
    return work;
  }

  private readonly warn = (error: unknown): void => this.options.warn(messageOf(error));
}

async function openSite(engine: Engine, options: DockerOptions, disk: DiskBudget): Promise<Site> {
  const [tools, images] = await Promise.all([
    provideToolsImage(engine, options.toolsImage),
    RootImages.open(engine, join(options.dataDir, "docker-spool"), disk),
    engine.removeTransients(),
  ]);
  // The tools image is in use for as long as the worker runs.
  await disk.lease().use(ledgerNameOf(tools));
  const firewall = new HolderFirewall(engine, options);
  const [holders, unplugged] = [new Holders(engine, tools, "bridge", firewall), new Holders(engine, tools, "none")];
  const starting = [
    Keeper.start(engine, tools, options.listRoots ? undefined : uppersOf(engine), disk),
    holders.take().then((first) => holders.giveBack(first)),
  ] as const;
  await Promise.allSettled(starting);
  try {
    const [keeper] = await Promise.all(starting);
    const found = await Promise.all([findToolsImages(engine), images.find(), keeper.layers.find()]);
    disk.restoreOnly(ON_ENGINE, found.flat());
    const [volumes, privileges] = [new DockerFolders(engine, tools), new Privileges(engine, keeper, tools)];
    return { engine, keeper, images, tools, holders, unplugged, firewall, privileges, volumes, limits: options.limits };
  } catch (error) {
    await engine.removeTransients().catch((fault) => options.warn(messageOf(fault)));
    throw error;
  }
}

/** An upper folder tells all only if the kernel does not let it refer to the layers beneath it. */
function uppersOf({ info }: Engine): string | undefined {
  const status = new Map(info.DriverStatus);
  const isPlain = status.get("Native Overlay Diff") === "true" && status.get("userxattr") !== "true";
  return info.Driver === "overlay2" && isPlain ? `${info.DockerRootDir}/overlay2` : undefined;
}

/** The Engine would drop a limit that its kernel cannot enforce, and run the step all the same. */
function checkLimits({ info }: Engine, { limits, warn }: RuntimeOptions): void {
  const lack = (what: string): string => `the Docker Engine's kernel cannot limit a step's ${what}`;
  if (limits.memoryMb !== undefined && !info.MemoryLimit) throw new InfrastructureError(lack("memory"));
  if (limits.cpus !== undefined && !info.CpuCfsQuota) throw new InfrastructureError(lack("processor time"));
  if (!info.PidsLimit) warn(lack("processes"));
}

/** It names all that the worker has on the Engine, which other workers may share. */
async function workerIdIn(dataDir: string): Promise<string> {
  const path = join(dataDir, "docker-id");
  const kept = await readFile(path, "utf8").catch(() => "");
  if (/^[0-9a-f]{12}$/.test(kept)) return kept;
  const id = randomBytes(6).toString("hex");
  await mkdir(dataDir, { recursive: true });
  await writeFile(path, id, { flush: true });
  return id;
}
