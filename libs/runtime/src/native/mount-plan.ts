import { posix } from "node:path";
import { inlineBytes, InputError, MOUNTED_FILE, type Snapshot } from "#pipeline";
import {
  changesBetween,
  Draft,
  EMPTY_ROOT,
  emptyFolder,
  type Folder,
  type LayerEntry,
  lookup,
  type Node,
} from "#snapshot";
import type { RunMount, RunRequest } from "../runtime.js";
import { KERNEL_FOLDERS } from "./oci-config.js";

const EMPTY_FILE: Node = { type: "file", meta: { ...EMPTY_ROOT.meta, mode: 0o644 }, bytes: inlineBytes(Buffer.of()) };
/** runc gives a tmpfs the mode of the folder that it covers. */
const TEMP_FOLDER = emptyFolder({ ...EMPTY_ROOT.meta, mode: 0o1777 });

/**
 * A snapshot that becomes an overlay. What other mounts need in it to be mounted on are its stubs. They go into a lower
 * layer of their own, so the upper folder holds only what the command did.
 */
export class Stack {
  readonly stubbed: Draft;

  constructor(
    readonly snapshot: Snapshot,
    readonly tree: Folder,
  ) {
    this.stubbed = new Draft(tree);
  }

  /** The root's metadata comes from the upper folder, and is left out so that most steps share one layer of stubs. */
  get stubs(): LayerEntry[] {
    const root: LayerEntry = { path: "", node: { type: "directory", meta: EMPTY_ROOT.meta } };
    const entries = changesBetween(this.tree, this.stubbed.root).slice(1);
    return entries.length > 0 || this.snapshot.length === 0 ? [root, ...entries] : [];
  }
}

export interface PlannedMount {
  readonly mount: RunMount;
  /** The target, with its symlinks followed. */
  readonly path: string;
  readonly stack?: Stack;
}

export interface MountPlan {
  readonly root: Stack;
  readonly mounts: readonly PlannedMount[];
  /** Where each of the supplied files goes, unless one of the step's mounts is there. */
  readonly supplied: readonly { readonly name: string; readonly path: string }[];
}

/** `supplied` names the files that the runtime puts in /etc. */
export async function planMounts(request: RunRequest, supplied: readonly string[]): Promise<MountPlan> {
  const stackOf = async (snapshot: Snapshot): Promise<Stack> =>
    new Stack(snapshot, await request.snapshots.tree(snapshot));
  const [root, stacks] = await Promise.all([
    stackOf(request.root),
    Promise.all(request.mounts.map(async (mount) => ("snapshot" in mount ? stackOf(mount.snapshot) : undefined))),
  ]);
  const view = new View(root);
  for (const path of KERNEL_FOLDERS) view.cover(path, EMPTY_ROOT);
  const mounts = request.mounts.map((mount, index) => view.mount(mount, stacks[index]));
  const files = supplied
    .map((name) => ({ name, path: lookup(view.root, posix.join("/etc", name), false).path }))
    .filter(({ path }) => !mounts.some((mount) => mount.path === path));
  for (const { path } of files) view.cover(path, EMPTY_FILE);
  const { cwd } = request.process;
  if (lookup(view.root, cwd).node?.type !== "directory")
    new Draft(view.root).makeFolders(lookup(view.root, cwd).path, EMPTY_ROOT.meta);
  return { root, mounts, supplied: files };
}

/** The files as a process would see them after the mounts so far. */
class View {
  private readonly draft: Draft;
  private readonly mounted: { readonly path: string; readonly stack?: Stack }[];

  constructor(root: Stack) {
    this.draft = new Draft(root.tree);
    this.mounted = [{ path: "", stack: root }];
  }

  get root(): Folder {
    return this.draft.root;
  }

  mount(mount: RunMount, stack: Stack | undefined): PlannedMount {
    const { path, node: covered } = lookup(this.root, mount.target);
    const isFolder = mount.kind === "directory" || mount.kind === "temp";
    const refuse = (reason: string): InputError => new InputError(`cannot mount at ${mount.target}: ${reason}`);
    if (path === "/") throw refuse("it is the root");
    if (/^\/(proc|sys)(\/|$)/.test(path)) throw refuse("it belongs to the kernel");
    if (covered && isFolder !== (covered.type === "directory"))
      throw refuse(isFolder ? "not a directory" : "is a directory");
    if (mount.kind === "file" && lookup(stack?.tree ?? EMPTY_ROOT, MOUNTED_FILE, false).node?.type !== "file") {
      throw refuse("the source is not a regular file");
    }
    this.cover(path, isFolder ? (stack?.tree ?? TEMP_FOLDER) : EMPTY_FILE, stack);
    return { mount, path, stack };
  }

  cover(path: string, node: Node, stack?: Stack): void {
    this.draft.makeFolders(posix.dirname(path), EMPTY_ROOT.meta);
    this.draft.set(path, node);
    const beneath = this.mounted.findLast((mounted) => path.startsWith(`${mounted.path}/`));
    this.mounted.push({ path, stack });
    // In a tmpfs, the OCI runtime makes what it needs.
    if (!beneath?.stack) return;
    const [{ stubbed }, inner] = [beneath.stack, path.slice(beneath.path.length)];
    if (node !== TEMP_FOLDER && stubbed.get(inner)?.type === node.type) return;
    stubbed.makeFolders(posix.dirname(inner), EMPTY_ROOT.meta);
    if (node.type === "directory") stubbed.setFolder(inner, (node === TEMP_FOLDER ? node : EMPTY_ROOT).meta);
    else stubbed.set(inner, node);
  }
}
