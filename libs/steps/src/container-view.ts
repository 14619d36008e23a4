import { posix } from "node:path";
import { absolutePath, type Bytes, InputError, inlineBytes, MOUNTED_FILE, pathWithin, type Snapshot } from "#pipeline";
import type { RunMount, SocketMount } from "#runtime";
import { Draft, EMPTY_ROOT, fileAt, type Folder, lookup, type Node, type Snapshots } from "#snapshot";

export type AnyMount = RunMount | SocketMount;

/** The runtime fills these, so the layers say nothing about them. */
const KERNEL_FOLDERS = /^\/(proc|sys|dev)(\/|$)/;

/** Where a path lies: in the mount with this target, or else in the root. */
export interface Spot {
  readonly mount?: string;
  readonly path: string;
}

/** A mount whose contents are the command's alone. */
export interface Hidden {
  readonly at: string;
  readonly kind: string;
}

/** The files that a command will see, mounts included. It finds a caller's mistakes before a container is started. */
export class ContainerView {
  private constructor(
    private readonly root: Folder,
    private readonly mounts: readonly { readonly at: string; readonly mount: AnyMount }[],
  ) {}

  static async of(snapshots: Snapshots, root: Snapshot, mounts: readonly AnyMount[]): Promise<ContainerView> {
    const [tree, nodes] = await Promise.all([
      snapshots.tree(root),
      Promise.all(mounts.map((mount) => nodeOf(snapshots, mount))),
    ]);
    const draft = new Draft(tree);
    const placed = mounts.map((mount, index) => {
      const at = lookup(draft.root, mount.target).path;
      draft.makeFolders(posix.dirname(at), EMPTY_ROOT.meta);
      draft.set(at, nodes[index] as Node);
      return { at, mount };
    });
    return new ContainerView(draft.root, placed);
  }

  get hidden(): Hidden[] {
    return [
      ...["/proc", "/sys", "/dev"].map((at) => ({ at, kind: "kernel" })),
      ...this.mounts.flatMap(({ at, mount }) => ("snapshot" in mount ? [] : { at, kind: mount.kind })),
    ];
  }

  checkWorkdir(workdir: string): void {
    const { node } = lookup(this.root, workdir);
    if (node && node.type !== "directory") throw new InputError(`the working directory ${workdir} is not a directory`);
  }

  checkCommand(command: string, searchPath: string, workdir: string): void {
    const direct = command.includes("/");
    const candidates = direct ? [command] : searchPath.split(":").map((folder) => posix.join(folder, command));
    const found = candidates.map((path) => lookup(this.root, path.startsWith("/") ? path : `${workdir}/${path}`));
    const runs = (node?: Node): boolean => node?.type === "file" && (node.meta.mode & 0o111) !== 0;
    if (found.some(({ path, node }) => runs(node) || KERNEL_FOLDERS.test(path))) return;
    // Another step may have just put it there.
    const volumes = this.mounts.filter(({ mount }) => mount.kind === "volume");
    if (direct && volumes.some(({ at }) => found.some(({ path }) => pathWithin(at, path)))) return;
    const there = found.find(({ node }) => node && (direct || node.type === "file"))?.node;
    const missing = direct ? "no such file or directory" : "executable file not found in $PATH";
    const fault = !there
      ? missing
      : there.type === "directory"
        ? "is a directory"
        : "permission denied: not executable";
    throw new InputError(`exec: ${JSON.stringify(command)}: ${fault}`);
  }

  contentsOf(path: string): Bytes {
    return fileAt(this.root, path).bytes;
  }

  /** Where a redirect's file goes. */
  spotFor(path: string): Spot {
    const found = lookup(this.root, path);
    const refuse = (why: string): InputError => new InputError(`cannot redirect output to ${path}: ${why}`);
    if (found.node?.type === "directory") throw refuse("it is a directory");
    if (KERNEL_FOLDERS.test(found.path)) throw refuse("it is not a file of the container");
    for (const { at, mount } of this.mounts.toReversed()) {
      const within = pathWithin(at, found.path);
      if (within === undefined) continue;
      if (mount.kind === "volume") throw refuse("it lies in a cache volume, where only the command itself can write");
      if (!("snapshot" in mount) || mount.readOnly) throw refuse(`the mount at ${mount.target} keeps no changes`);
      return { mount: mount.target, path: mount.kind === "file" ? absolutePath(MOUNTED_FILE, `.${within}`) : within };
    }
    return { path: found.path };
  }
}

async function nodeOf(snapshots: Snapshots, mount: AnyMount): Promise<Node> {
  if (mount.kind === "temp") return EMPTY_ROOT;
  if (mount.kind === "volume") return mount.tree;
  if (mount.kind === "socket") {
    return { type: "file", meta: { ...EMPTY_ROOT.meta, mode: 0o600 }, bytes: inlineBytes(Buffer.alloc(0)) };
  }
  if (mount.kind === "secret") {
    return { type: "file", meta: { ...EMPTY_ROOT.meta, mode: mount.mode }, bytes: inlineBytes(mount.plaintext) };
  }
  const tree = await snapshots.tree(mount.snapshot);
  return mount.kind === "file" ? fileAt(tree, MOUNTED_FILE) : tree;
}
