import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { mkdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { denyList } from "#egress";
import { InfrastructureError, InputError, messageOf, type Platform, unlessAborted } from "#pipeline";
import { Firewall } from "../network/firewall.js";
import type { Member } from "../network/network.js";
import { Networks } from "../network/networks.js";
import type { PrivateNetwork, RunRequest, RunResult, Runtime, RuntimeOptions } from "../runtime.js";
import { DiskBudget } from "../shared/disk-budget.js";
import { HOSTS } from "../shared/layout.js";
import { localFolders } from "../volumes/local-folders.js";
import type { VolumeFolder, VolumeFolders } from "../volumes/volume-folder.js";
import { Bridge } from "./bridge.js";
import { Cgroup, findHierarchies } from "./cgroups.js";
import { claim } from "./claim.js";
import type { OciRuntime } from "./container.js";
import { type Host, inspectHost, type OciRuntimeName, runnablePlatforms } from "./host.js";
import { Hub } from "./hub.js";
import { LayerCache } from "./layer-cache.js";
import { LayerFolders } from "./layer-folders.js";
import { readResolver } from "./name-servers.js";
import { probe } from "./probe.js";
import type { SlotOptions } from "./slot.js";
import { SlotPool } from "./slot-pool.js";
import { Step, type StepContext } from "./step.js";
import { Workspace } from "./workspace.js";

const SLOTS_AT_START = 4;

type Undo = () => void | Promise<void>;

/** Where steps get their slots: ordinary ones, those with no network, and members of private networks. */
interface Places {
  readonly pool: SlotPool;
  readonly unplugged: SlotPool;
  readonly networks: Networks<Hub>;
}

/** It uses the first of `ociRuntimes` that works on this machine. */
export async function openNativeRuntime(
  options: RuntimeOptions,
  ociRuntimes: readonly OciRuntimeName[] = ["crun", "runc"],
): Promise<Runtime> {
  const host = inspectHost(ociRuntimes);
  const undos: Undo[] = [];
  const tearDown = async (): Promise<void> => {
    for (const undo of undos.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        options.warn(`cannot clean up after the native runtime: ${messageOf(error)}`);
      }
    }
  };
  try {
    const name = await nameOf(options.dataDir);
    const held = await claim(name);
    if (!held) throw new InfrastructureError(`another worker is using ${options.dataDir}`);
    undos.push(() => held.release());

    const cgroup = new Cgroup(findHierarchies(), `/${name}`);
    await cgroup.remove();
    undos.push(() => cgroup.remove());
    const workspace = await Workspace.open(join(await realpath(options.dataDir), "native"), options.warn);
    undos.push(() => workspace.close());
    const disk = await DiskBudget.open(workspace.pathOf("ledger.json"), options.diskBytes ?? Infinity, options.warn);
    undos.push(() => disk.close());
    const volumes = localFolders(workspace.pathOf(workspace.newScratch()));
    undos.push(() => volumes.close());
    const resolver = await readResolver();
    const firewall = new Firewall(options.denyList ?? denyList(), resolver.servers);
    const bridge = await Bridge.open(host.cniFolder, resolver.servers, firewall);
    undos.push(() => bridge.close());

    const { pool, runtime } = await choose(host, workspace, options, { uplink: bridge, cgroup });
    undos.push(() => pool.close());
    await pool.fill(SLOTS_AT_START);
    const unplugged = pool.withUplink(undefined);
    undos.push(() => unplugged.close());
    const networks = new Networks(() => Hub.open(bridge, pool), options.warn);
    undos.push(() => networks.close());
    const places = { pool, unplugged, networks };
    const nameFiles = { "/etc/hosts": HOSTS, "/etc/resolv.conf": resolver.text };
    const opened = new NativeRuntime({ workspace, runtime, nameFiles }, disk, places, volumes, tearDown);
    await opened.folders.restore();
    return opened;
  } catch (error) {
    await tearDown();
    throw error;
  }
}

/** The same for every worker that uses this folder, and for no other, even one that has its path in another container. */
async function nameOf(dataDir: string): Promise<string> {
  await mkdir(dataDir, { recursive: true });
  const { dev, ino } = await stat(dataDir);
  const identity = [await realpath(dataDir), dev, ino].join();
  return `windrow-${createHash("sha256").update(identity).digest("hex").slice(0, 16)}`;
}

async function choose(
  { init, ociRuntimes }: Host,
  workspace: Workspace,
  { limits, slots, warn }: RuntimeOptions,
  shared: Pick<SlotOptions, "uplink" | "cgroup">,
): Promise<{ pool: SlotPool; runtime: OciRuntime }> {
  const faults: string[] = [];
  for (const name of ociRuntimes) {
    // runc insists on a cgroup of its own, and version 2 restricts devices only through the OCI runtime's BPF program.
    const resident = name === "crun" && shared.cgroup.version === 1;
    const pool = new SlotPool({ ...shared, folder: workspace.folder, limits, resident }, slots);
    try {
      const runtime = await pool.use((slot) => probe(slot, workspace, { name, init }));
      if (faults.length > 0) warn(`using ${name}, as steps cannot run ${faults.join("; ")}`);
      return { pool, runtime };
    } catch (error) {
      faults.push(`with ${name}: ${messageOf(error)}`);
    }
  }
  throw new InfrastructureError(`the native runtime cannot run steps ${faults.join("; ")}`);
}

class NativeRuntime implements Runtime {
  readonly platforms: readonly Platform[] = runnablePlatforms();
  readonly folders: LayerFolders;
  private readonly closed = new AbortController();
  private readonly running = new Set<Promise<unknown>>();
  private closing?: Promise<void>;

  constructor(
    private readonly context: Omit<StepContext, "layers">,
    readonly disk: DiskBudget,
    private readonly places: Places,
    private readonly volumes: VolumeFolders,
    private readonly tearDown: () => Promise<void>,
  ) {
    setMaxListeners(0, this.closed.signal);
    this.folders = new LayerFolders(context.workspace, disk, this.closed.signal);
  }

  run(request: RunRequest, signal: AbortSignal): Promise<RunResult> {
    const lease = this.disk.lease();
    const context = { ...this.context, layers: new LayerCache(this.folders, lease) };
    const result = this.places.networks
      .admit(request, (member) => this.execute(context, request, signal, member))
      .finally(() => lease.release());
    this.running.add(result);
    return result.finally(() => this.running.delete(result));
  }

  newNetwork(): Promise<PrivateNetwork> {
    return this.places.networks.create();
  }

  newVolumeFolder(): Promise<VolumeFolder> {
    return this.volumes.create();
  }

  close(): Promise<void> {
    this.closed.abort(new InfrastructureError("the runtime is closed"));
    return (this.closing ??= Promise.allSettled([...this.running, this.folders.close()]).then(this.tearDown));
  }

  private async execute(
    context: StepContext,
    request: RunRequest,
    signal: AbortSignal,
    member: Member<Hub> | undefined,
  ): Promise<RunResult> {
    const signals = [signal, this.closed.signal, ...(member ? [member.closed] : [])];
    if (!this.platforms.includes(request.platform)) {
      throw new InputError(`this worker cannot run ${request.platform}, only ${this.platforms.join(", ")}`);
    }
    // Other steps may want the same layers, so an abort leaves their unpacking to go on.
    const step = await unlessAborted(signals, () => Step.prepare(context, request, member));
    const pool = member?.fabric.slots ?? (request.noNetwork ? this.places.unplugged : this.places.pool);
    const needs = { address: member?.address, privileged: request.privileged };
    return step.run((work) => pool.use((slot) => unlessAborted(signals, () => work(slot)), needs));
  }
}
