import { MOUNTED_FILE, type Snapshot } from "#pipeline";
import type { RunRequest, RunResult } from "../runtime.js";
import { type BundleFile, Container, filePath, type Launch, type OciRuntime, overlayPath } from "./container.js";
import type { LayerCache } from "./layer-cache.js";
import { type MountPlan, planMounts, type Stack } from "./mount-plan.js";
import { bindMount, type OciMount, tempMount } from "./oci-config.js";
import { lowersOf, Overlay } from "./overlay.js";
import type { Slot } from "./slot.js";
import type { Workspace } from "./workspace.js";

export interface StepContext {
  readonly workspace: Workspace;
  readonly layers: LayerCache;
  readonly runtime: OciRuntime;
  /** The files that each step gets in /etc, by name. */
  readonly etc: ReadonlyMap<string, string>;
}

/** A request whose layers are all unpacked. */
export class Step {
  private readonly overlays = new Map<Stack, Overlay>();
  private readonly scratches: string[] = [];

  private constructor(
    private readonly context: StepContext,
    private readonly request: RunRequest,
    private readonly plan: MountPlan,
    /** The root comes first. */
    private readonly stacks: readonly { readonly stack: Stack; readonly lowers: readonly string[] }[],
  ) {}

  static async prepare(context: StepContext, request: RunRequest): Promise<Step> {
    const plan = await planMounts(request, [...context.etc.keys()]);
    const stacks = [plan.root, ...plan.mounts.flatMap(({ stack }) => stack ?? [])].map(async (stack) => ({
      stack,
      lowers: await lowersOf(stack, request.snapshots, context.layers),
    }));
    return new Step(context, request, plan, await Promise.all(stacks));
  }

  async run(slot: Slot): Promise<RunResult> {
    const { workspace, layers, runtime } = this.context;
    const { request, plan } = this;
    for (const { stack, lowers } of this.stacks) {
      const scratch = workspace.newScratch();
      this.scratches.push(scratch);
      this.overlays.set(stack, await Overlay.make(workspace, scratch, stack, lowers));
    }
    const container = new Container(slot, runtime, this.launch());
    const result = await container.run(request);
    if (!request.keep(result.exitCode)) return container.remove().then(() => result);

    const adoptions: [Snapshot, upper: string][] = [];
    const commit = async (stack: Stack): Promise<Snapshot> => {
      const overlay = this.overlays.get(stack) as Overlay;
      const { snapshot, adoptable } = await overlay.commit(slot, request.snapshots);
      if (adoptable) adoptions.push([snapshot, overlay.upper]);
      return snapshot;
    };
    const files = { root: await commit(plan.root), mounts: {} as Record<string, Snapshot> };
    for (const { mount, stack } of plan.mounts) {
      if (stack && "readOnly" in mount && !mount.readOnly) files.mounts[mount.target] = await commit(stack);
    }
    await container.remove();
    for (const [snapshot, upper] of adoptions) layers.adopt(request.snapshots, snapshot, upper);
    return { ...result, files };
  }

  /** Nothing of the step may still be running. */
  discard(): void {
    for (const scratch of this.scratches) this.context.workspace.discard(scratch);
  }

  private launch(): Launch {
    const files: BundleFile[] = [];
    const stacks = [...this.overlays.keys()];
    const mounts = this.plan.mounts.map(({ mount, path, stack }): OciMount => {
      if (mount.kind === "temp") return tempMount(path, mount.size);
      if (mount.kind === "secret") {
        return bindMount(filePath(files.push({ ...mount, content: mount.plaintext }) - 1), path, true);
      }
      const overlay = overlayPath(stacks.indexOf(stack as Stack));
      return bindMount(mount.kind === "file" ? overlay + MOUNTED_FILE : overlay, path, mount.readOnly);
    });
    for (const { name, path } of this.plan.supplied) {
      const file = { content: this.context.etc.get(name) ?? "", uid: 0, gid: 0, mode: 0o644 };
      mounts.push(bindMount(filePath(files.push(file) - 1), path, false));
    }
    const overlays = [...this.overlays.values()].map(({ options }) => options);
    return { overlays, files, mounts, process: this.request.process };
  }
}
