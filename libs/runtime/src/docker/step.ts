import type Docker from "dockerode";
import { writeTar } from "#files";
import { InfrastructureError, type Snapshot } from "#pipeline";
import { applyMembers, EMPTY_ROOT, type Folder, type LayerEntry, membersOf } from "#snapshot";
import { Doors } from "../network/doors.js";
import type { WriteHosts } from "../network/hosts-file.js";
import type { Member } from "../network/network.js";
import type { RunRequest, RunResult, StepLimits } from "../runtime.js";
import type { DiskLease } from "../shared/disk-budget.js";
import { checkRoom, RUNAWAY, Runaway } from "../shared/exhaustion.js";
import type { Layout } from "../shared/layout.js";
import { withoutStubs } from "../shared/stubs.js";
import type { DockerFolders } from "../volumes/docker-folders.js";
import { type Engine, isMissing } from "./engine.js";
import type { EngineNetwork } from "./engine-network.js";
import type { Holder, Holders } from "./holders.js";
import type { Keeper } from "./keeper.js";
import type { Privileges } from "./privileges.js";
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
  /** The name of the tools image. */
  readonly tools: string;
  /** On the default bridge. */
  readonly holders: Holders;
  /** On no network. */
  readonly unplugged: Holders;
  readonly privileges: Privileges;
  readonly volumes: DockerFolders;
  readonly limits: StepLimits;
}

/** One run, and all that has to be cleared away after it. */
export class Step {
  private readonly doors = new Doors();
  private readonly mounts: StepMounts;
  /** These never fail, so that clearing away can wait for them. */
  private prepared?: Promise<unknown>;
  private holder?: Promise<Holder | undefined>;
  private container?: Promise<StepContainer | undefined>;

  constructor(
    private readonly site: Site,
    private readonly request: RunRequest,
    private readonly layout: Layout,
    private readonly signal: AbortSignal,
    private readonly lease: DiskLease,
    private readonly member: Member<EngineNetwork> | undefined,
  ) {
    this.mounts = new StepMounts(site.engine, site.keeper, request.snapshots, layout, lease, this.doors);
  }

  async run(): Promise<RunResult> {
    const { keeper, images, unplugged } = this.site;
    const { snapshots, root, keep, privileged, noNetwork } = this.request;
    const { stubs } = this.layout;
    const holders = this.member?.fabric.holders ?? (noNetwork ? unplugged : this.site.holders);
    const preparing = [
      this.mounts.prepare(),
      holders.take({ address: this.member?.address, hostname: this.member?.hostname, exclusive: privileged }),
      images.imageFor(snapshots, root, this.lease),
      privileged ? this.site.privileges.hostConfig() : Promise.resolve(undefined),
    ] as const;
    this.prepared = preparing[0].catch(() => undefined);
    this.holder = preparing[1].catch(() => undefined);
    const [mounts, holder, wanted, privileges] = await Promise.all(preparing);
    const host = { ...mounts, ...privileges, NetworkMode: `container:${holder.container.id}` };
    this.signal.throwIfAborted();
    const connected = this.connect(holder);
    this.prepared = connected.catch(() => undefined);
    const [[container, image]] = await Promise.all([this.create(wanted, host), connected]);

    const tree = await snapshots.tree(root);
    const seed = seedFor(image.tree, tree, stubs);
    const [upper, shell] = await Promise.all([keeper.upperOf(container.container), container.start()]);
    const archive = writeTar(membersOf(snapshots, [...seed.entries, ...this.tempFolders()], "oci"));
    await shell.tell(["seed", ...seed.unwanted.map((path) => `/${path}`)], inPieces(archive));
    if (privileges && !privileges.Privileged) await shell.tell(["unlock_sys"]);
    const before = upper ?? (await listRoot(shell, stubs));

    const ended = await container.run(shell).catch((error: unknown) => {
      if (!(error instanceof Runaway)) throw error;
    });
    if (!ended) return this.kill().then(() => RUNAWAY);
    // An Engine that is back already would give a status for a command whose output was cut off.
    if (!keeper.isAlive) throw new InfrastructureError("the Docker Engine stopped while the command ran");
    const [room] = await Promise.all([keeper.room(), this.disconnect()]);
    checkRoom(room, this.request.process.uid);
    let files: RunResult["files"];
    if (keep(ended.exitCode)) {
      const changes =
        typeof before === "string"
          ? changesInUpper(keeper, before, seed)
          : await changesByListing(container, before, stubs);
      const [changed, mounted] = await Promise.all([this.store(tree, changes), this.mounts.collect()]);
      files = { root: changed, mounts: mounted };
    }
    if (holder.isPooled && !this.signal.aborted) {
      this.holder = undefined;
      holders.giveBack(holder);
    }
    return { ...ended, files };
  }

  /** Ends whatever still runs. It may be called while `run` is under way, once the signal has been aborted. */
  async kill(): Promise<void> {
    const container = await this.container;
    this.container = undefined;
    await container?.remove();
  }

  /** Frees a reserved address for the next run, which cannot wait for `clearAway`. */
  async vacate(): Promise<void> {
    if (this.member?.address !== undefined) await (await this.holder)?.remove();
  }

  async clearAway(): Promise<void> {
    await this.kill();
    await this.prepared;
    await this.disconnect();
    // After a fault the namespace may be what is broken, so it is not used again.
    await (await this.holder)?.remove();
    await this.mounts.remove();
  }

  private async connect({ address, porter }: Holder): Promise<void> {
    const { member, mounts } = this;
    const writeHosts: WriteHosts = (text, how) => mounts.writeNameFile("/etc/hosts", text, how);
    if (member && address) {
      await mounts.writeNameFile("/etc/hostname", `${member.hostname}\n`, "replace");
      await member.hosts.start(address, writeHosts);
    }
    await this.doors.openLoopback(porter, this.request, writeHosts);
  }

  private async disconnect(): Promise<void> {
    await Promise.all([this.doors.close(), this.member?.hosts.stop()]);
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
