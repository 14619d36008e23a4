import { InputError, MOUNTED_FILE, type Snapshot } from "#pipeline";
import type { RunRequest, RunResult } from "../runtime.js";
import { type Layout, layOut, type PlacedMount } from "../shared/layout.js";
import { type BundleFile, Container, filePath, type Launch, type OciRuntime, overlayPath } from "./container.js";
import type { LayerCache } from "./layer-cache.js";
import { bindMount, type OciMount, tempMount } from "./oci-config.js";
import { Overlay } from "./overlay.js";
import type { Slot } from "./slot.js";
import { type Stack, stackOf } from "./stack.js";
import type { Workspace } from "./workspace.js";

export interface StepContext {
  readonly workspace: Workspace;
  readonly layers: LayerCache;
  readonly runtime: OciRuntime;
  /** What each of the name files holds, by its path. */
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

  private constructor(
    private readonly context: StepContext,
    private readonly request: RunRequest,
    private readonly layout: Layout,
    /** The root comes first. */
    private readonly parts: readonly Part[],
  ) {}

  static async prepare(context: StepContext, request: RunRequest): Promise<Step> {
    // crun would cut the value short, and runc would quote it in an error, though it may be a secret.
    const unfit = request.process.env.find((variable) => variable.includes("\0"));
    if (unfit) throw new InputError(`the value of ${unfit.split("=", 1).join()} contains a NUL byte`);
    const layout = await layOut(request);
    const partOf = async (snapshot: Snapshot, placed?: PlacedMount): Promise<Part> => ({
      stack: await stackOf(request.snapshots, context.layers, snapshot, (placed ?? layout).stubs),
      placed,
    });
    const parts = await Promise.all([
      partOf(request.root),
      ...layout.mounts.flatMap((placed) => ("snapshot" in placed.mount ? [partOf(placed.mount.snapshot, placed)] : [])),
    ]);
    return new Step(context, request, layout, parts);
  }

  async run(slot: Slot): Promise<RunResult> {
    const { workspace, layers, runtime } = this.context;
    const { request } = this;
    const overlays = await Promise.all(
      this.parts.map(({ stack }) => {
        const scratch = workspace.newScratch();
        this.scratches.push(scratch);
        return Overlay.make(slot, workspace, scratch, stack);
      }),
    );
    const container = new Container(slot, runtime, this.launch(overlays));
    const result = await container.run(request);
    if (!request.keep(result.exitCode)) return container.remove().then(() => result);

    const files = { root: request.root, mounts: {} as Record<string, Snapshot> };
    const adoptions: [Snapshot, upper: string][] = [];
    for (const [index, overlay] of overlays.entries()) {
      const mount = this.parts[index]?.placed?.mount;
      if (mount && "readOnly" in mount && mount.readOnly) continue;
      const { snapshot, adoptable } = await overlay.commit(slot, request.snapshots);
      if (adoptable) adoptions.push([snapshot, overlay.upper]);
      if (mount) files.mounts[mount.target] = snapshot;
      else files.root = snapshot;
    }
    await container.remove();
    for (const [snapshot, upper] of adoptions) layers.adopt(request.snapshots, snapshot, upper);
    return { ...result, files };
  }

  /** Nothing of the step may still be running. */
  discard(): void {
    for (const scratch of this.scratches) this.context.workspace.discard(scratch);
  }

  private launch(overlays: readonly Overlay[]): Launch {
    const files: BundleFile[] = [];
    const addFile = (file: BundleFile): string => filePath(files.push(file) - 1);
    const mounts = this.layout.mounts.map((placed): OciMount => {
      const { mount, path } = placed;
      if (mount.kind === "temp") return tempMount(path, mount.size);
      if (mount.kind === "secret") return bindMount(addFile({ ...mount, content: mount.plaintext }), path, true);
      const overlay = overlayPath(this.parts.findIndex((part) => part.placed === placed));
      return bindMount(mount.kind === "file" ? overlay + MOUNTED_FILE : overlay, path, mount.readOnly);
    });
    for (const path of this.layout.nameFiles) {
      const content = this.context.nameFiles[path] ?? "";
      mounts.push(bindMount(addFile({ content, uid: 0, gid: 0, mode: 0o644 }), path, false));
    }
    return { overlays: overlays.map(({ options }) => options), files, mounts, process: this.request.process };
  }
}
