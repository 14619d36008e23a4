import type Docker from "dockerode";
import { writeTar } from "#files";
import type { Snapshot } from "#pipeline";
import { applyMembers, EMPTY_ROOT, type Folder, type LayerEntry, membersOf } from "#snapshot";
import type { RunRequest, RunResult, StepLimits } from "../runtime.js";
import type { DiskLease } from "../shared/disk-budget.js";
import type { Layout } from "../shared/layout.js";
import { withoutStubs } from "../shared/stubs.js";
import type { DockerFolders } from "../volumes/docker-folders.js";
import { type Engine, isMissing } from "./engine.js";
import type { Keeper } from "./keeper.js";
import type { NetworkPool } from "./networks.js";
import { changesByListing, changesInUpper, listRoot, type RootChanges } from "./root-changes.js";
import type { RootImage, RootImages } from "./root-images.js";
import { seedFor } from "./seed.js";
import { StepContainer } from "./step-container.js";
import { StepMounts } from "./step-mounts.js";
import { inPieces } from "./tool-shell.js";

/** What a worker keeps on the Engine for all its steps. */
export interface Site {
  readonly engine: Engine;
  readonly keeper: Keeper;
  readonly images: RootImages;
  readonly networks: NetworkPool;
  readonly volumes: DockerFolders;
  readonly limits: StepLimits;
}

/** One run, and all that has to be cleared away after it. */
export class Step {
  private readonly mounts: StepMounts;
  /** These never fail, so that clearing away can wait for them. */
  private prepared?: Promise<unknown>;
  private network?: Promise<Docker.Container | undefined>;
  private container?: Promise<StepContainer | undefined>;

  constructor(
    private readonly site: Site,
    private readonly request: RunRequest,
    private readonly layout: Layout,
    private readonly signal: AbortSignal,
    private readonly lease: DiskLease,
  ) {
    this.mounts = new StepMounts(site.engine, site.keeper, request.snapshots, layout, lease);
  }

  async run(): Promise<RunResult> {
    const { keeper, images, networks } = this.site;
    const { snapshots, root, keep } = this.request;
    const { stubs } = this.layout;
    const preparing = [this.mounts.prepare(), networks.take(), images.imageFor(snapshots, root, this.lease)] as const;
    this.prepared = preparing[0].catch(() => undefined);
    this.network = preparing[1].catch(() => undefined);
    const [mounts, network, wanted] = await Promise.all(preparing);
    const [container, image] = await this.create(wanted, { ...mounts, NetworkMode: `container:${network.id}` });

    const tree = await snapshots.tree(root);
    const seed = seedFor(image.tree, tree, stubs);
    const [upper, shell] = await Promise.all([keeper.upperOf(container.container), container.start()]);
    const archive = writeTar(membersOf(snapshots, [...seed.entries, ...this.tempFolders()], "oci"));
    await shell.tell(["seed", ...seed.unwanted.map((path) => `/${path}`)], inPieces(archive));
    const before = upper ?? (await listRoot(shell, stubs));

    const ended = await container.run(shell);
    let files: RunResult["files"];
    if (keep(ended.exitCode)) {
      const changes =
        typeof before === "string"
          ? changesInUpper(keeper, before, seed)
          : await changesByListing(container, before, stubs);
      const [changed, mounted] = await Promise.all([this.store(tree, changes), this.mounts.collect()]);
      files = { root: changed, mounts: mounted };
    }
    if (!this.signal.aborted) {
      this.network = undefined;
      networks.giveBack(network);
    }
    return { ...ended, files };
  }

  /** Ends whatever still runs. It may be called while `run` is under way, once the signal has been aborted. */
  async kill(): Promise<void> {
    const container = await this.container;
    this.container = undefined;
    await container?.remove();
  }

  async clearAway(): Promise<void> {
    await this.kill();
    // After a fault the network may be what is broken, so it is not used again.
    const network = await this.network;
    if (network) await this.site.engine.removeContainer(network);
    await this.prepared;
    await this.mounts.remove();
  }

  private async create(image: RootImage, host: Docker.HostConfig, again = true): Promise<[StepContainer, RootImage]> {
    const { engine, images, limits } = this.site;
    this.signal.throwIfAborted();
    const creating = StepContainer.create(engine, this.request, { image: image.name, limits, host }, this.signal);
    this.container = creating.catch(() => undefined);
    try {
      return [await creating, image];
    } catch (error) {
      if (!again || !isMissing(error)) throw error;
      images.forget(image);
      return this.create(await images.imageFor(this.request.snapshots, this.request.root, this.lease), host, false);
    }
  }

  /** The OCI runtime gives a tmpfs the mode of the folder beneath it, if there is one. */
  private tempFolders(): LayerEntry[] {
    const node = { type: "directory", meta: { ...EMPTY_ROOT.meta, mode: 0o1777 } } as const;
    return this.layout.mounts.flatMap(({ mount, path }) =>
      mount.kind === "temp" ? { path: path.slice(1), node } : [],
    );
  }

  private store(tree: Folder, { members, gone }: RootChanges): Promise<Snapshot> {
    const { skip, adjust } = withoutStubs(tree, this.layout.stubs);
    return applyMembers(this.request.snapshots, this.request.root, members, {
      whiteouts: "overlay",
      skip,
      adjust: (draft) => {
        for (const path of gone) draft.remove(path);
        return adjust(draft);
      },
    });
  }
}
