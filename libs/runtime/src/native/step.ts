import { statfsSync, writeFileSync } from "node:fs";
import { MOUNTED_FILE, type Snapshot } from "#pipeline";
import { Doors } from "../network/doors.js";
import type { WriteHosts } from "../network/hosts-file.js";
import type { Member } from "../network/network.js";
import type { RunRequest, RunResult } from "../runtime.js";
import { checkRoom, RUNAWAY, Runaway } from "../shared/exhaustion.js";
import { HOSTNAME, type Layout, layOut, type PlacedMount } from "../shared/layout.js";
import {
  type BundleFile,
  Container,
  filePath,
  type Launch,
  type OciRuntime,
  overlayPath,
  SlotOutOfMemory,
  socketPath,
} from "./container.js";
import type { Hub } from "./hub.js";
import type { LayerCache } from "./layer-cache.js";
import { bindMount, type OciMount, tempMount } from "./oci-config.js";
import { Overlay } from "./overlay.js";
import { listenOn } from "./socket.js";
import type { Slot } from "./slot.js";
import { type Stack, stackOf } from "./stack.js";
import type { Workspace } from "./workspace.js";

const KILLED_FOR_MEMORY: RunResult = { exitCode: 137, outOfMemory: true };

export interface StepContext {
  readonly workspace: Workspace;
  readonly layers: LayerCache;
  readonly runtime: OciRuntime;
  /** What the name files that are the same for all steps hold, by path. */
  readonly nameFiles: Readonly<Record<string, string>>;
}

/** What becomes an overlay: the root, or the mount that it belongs to. */
interface Part {
  readonly stack: Stack;
  readonly placed?: PlacedMount;
}

/** A request whose layers are all unpacked. */
export class Step {
  private readonly scratches: string[] = [];
  private readonly overlays: Overlay[] = [];
  private readonly adoptable: [Snapshot, Overlay][] = [];

  private constructor(
    private readonly context: StepContext,
    private readonly request: RunRequest,
    private readonly layout: Layout,
    /** The root comes first. */
    private readonly parts: readonly Part[],
    private readonly member: Member<Hub> | undefined,
  ) {}

  static async prepare(context: StepContext, request: RunRequest, member?: Member<Hub>): Promise<Step> {
    const layout = await layOut(request);
    const partOf = async (snapshot: Snapshot, placed?: PlacedMount): Promise<Part> => ({
      stack: await stackOf(request.snapshots, context.layers, snapshot, (placed ?? layout).stubs),
      placed,
    });
    const parts = await Promise.all([
      partOf(request.root),
      ...layout.mounts.flatMap((placed) => ("snapshot" in placed.mount ? [partOf(placed.mount.snapshot, placed)] : [])),
    ]);
    return new Step(context, request, layout, parts, member);
  }

  /** `lend` gives `work` a slot, and has closed that slot by the time it rejects. */
  async run(lend: (work: (slot: Slot) => Promise<RunResult>) => Promise<RunResult>): Promise<RunResult> {
    try {
      const result = await lend((slot) => this.runIn(slot)).catch((error: unknown) => {
        if (error instanceof Runaway) return RUNAWAY;
        if (!(error instanceof SlotOutOfMemory)) throw error;
        return lend((slot) => this.withFiles(slot, KILLED_FOR_MEMORY));
      });
      for (const [snapshot, { upper, weight }] of this.adoptable)
        this.context.layers.adopt(this.request.snapshots, snapshot, upper, weight);
      return result;
    } finally {
      for (const scratch of this.scratches) this.context.workspace.discard(scratch);
    }
  }

  private async runIn(slot: Slot): Promise<RunResult> {
    const { workspace, runtime } = this.context;
    for (const { stack } of this.parts) {
      const scratch = workspace.newScratch();
      this.scratches.push(scratch);
      this.overlays.push(await Overlay.make(slot, workspace, scratch, stack));
    }
    const launch = this.launch();
    const container = new Container(slot, runtime, launch);
    const doors = new Doors();
    let ended: RunResult;
    try {
      ended = await container.run(this.request, () => this.connect(slot, launch, doors));
    } finally {
      await Promise.all([doors.close(), this.member?.hosts.stop()]);
    }
    checkRoom(statfsSync(workspace.folder), this.request.process.uid);
    const result = await this.withFiles(slot, ended);
    await container.remove();
    return result;
  }

  private async connect(slot: Slot, { mounts }: Launch, doors: Doors): Promise<void> {
    const hosts = mounts.slice(this.layout.mounts.length).find(({ destination }) => destination === "/etc/hosts");
    const writeHosts: WriteHosts = (text, how) =>
      hosts && writeFileSync(slot.reach(hosts.source), text, { flag: how === "append" ? "a" : "w" });
    await doors.openLoopback(slot.porter, this.request, writeHosts);
    for (const [index, { mount }] of this.layout.mounts.entries()) {
      if (mount.kind === "socket") await doors.open(listenOn(slot.reach(socketPath(index)), mount), mount.connect);
    }
    if (hosts && slot.address) await this.member?.hosts.start(slot.address, writeHosts);
  }

  private async withFiles(slot: Slot, result: RunResult): Promise<RunResult> {
    const { keep, root, snapshots } = this.request;
    if (!keep(result.exitCode)) return result;
    const files = { root, mounts: {} as Record<string, Snapshot> };
    for (const [index, overlay] of this.overlays.entries()) {
      const mount = this.parts[index]?.placed?.mount;
      if (mount && "readOnly" in mount && mount.readOnly) continue;
      const { snapshot, adoptable } = await overlay.commit(slot, snapshots);
      if (adoptable) this.adoptable.push([snapshot, overlay]);
      if (mount) files.mounts[mount.target] = snapshot;
      else files.root = snapshot;
    }
    return { ...result, files };
  }

  private launch(): Launch {
    const files: BundleFile[] = [];
    const addFile = (file: BundleFile): string => filePath(files.push(file) - 1);
    const mounts = this.layout.mounts.map((placed, index): OciMount => {
      const { mount, path } = placed;
      if (mount.kind === "temp") return tempMount(path, mount.size);
      if (mount.kind === "volume") return bindMount(mount.folder, path, mount.readOnly ?? false);
      if (mount.kind === "socket") return bindMount(socketPath(index), path, false);
      if (mount.kind === "secret") return bindMount(addFile({ ...mount, content: mount.plaintext }), path, true);
      const overlay = overlayPath(this.parts.findIndex((part) => part.placed === placed));
      return bindMount(mount.kind === "file" ? overlay + MOUNTED_FILE : overlay, path, mount.readOnly);
    });
    const hostname = this.member?.hostname ?? HOSTNAME;
    for (const path of this.layout.nameFiles) {
      const content = path === "/etc/hostname" ? `${hostname}\n` : (this.context.nameFiles[path] ?? "");
      mounts.push(bindMount(addFile({ content, uid: 0, gid: 0, mode: 0o644 }), path, false));
    }
    const { process, privileged } = this.request;
    return { overlays: this.overlays.map(({ options }) => options), files, mounts, process, hostname, privileged };
  }
}
