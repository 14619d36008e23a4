import { posix } from "node:path";
import { InputError, pathWithin } from "#pipeline";
import { Draft, EMPTY_ROOT, lookup, namesOf } from "#snapshot";
import type { RunMount, RunRequest, SocketMount } from "../runtime.js";
import { type Stub, stubNode } from "./stubs.js";

export const HOSTNAME = "windrow";
export const LOCAL_HOSTS = "127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost ip6-loopback\n";
export const HOSTS = `${LOCAL_HOSTS}127.0.1.1\t${HOSTNAME}\n`;

/** Every step has these mounted, unless it mounts something there itself. */
export const NAME_FILES = ["/etc/hosts", "/etc/hostname", "/etc/resolv.conf"] as const;
const KERNEL_FOLDERS = ["/dev", "/proc", "/sys"];

export interface PlacedMount {
  readonly mount: RunMount | SocketMount;
  /** The mount's target, with no symlink on the way. */
  readonly path: string;
  /** Where later mounts lie in this one. */
  readonly stubs: readonly Stub[];
}

export interface Layout {
  /** Where mounts lie in the root, the kernel's folders and the name files among them. */
  readonly stubs: readonly Stub[];
  readonly mounts: readonly PlacedMount[];
  /** Those of `NAME_FILES` that the runtime has to mount, after all else. */
  readonly nameFiles: readonly string[];
}

/** Works out from the indexes where each mount lands, and refuses a mount, folder or variable that cannot be. */
export async function layOut(request: RunRequest): Promise<Layout> {
  const { snapshots, root, mounts, process, network, loopback = [] } = request;
  checkPorts(loopback.map(({ port }) => port));
  // crun and the launcher would spoil the value, and runc would quote it in an error, though it may be a secret.
  const unfit = process.env.find((variable) => variable.includes("\0"));
  if (unfit) throw new InputError(`the value of ${unfit.split("=", 1).join()} contains a NUL byte`);
  const view = new Draft(await snapshots.tree(root));
  const stubs: Stub[] = KERNEL_FOLDERS.map((path) => ({ path, isFolder: true }));
  const placed: (PlacedMount & { readonly stubs: Stub[] })[] = [];
  const addStub = (path: string, isFolder: boolean): void => {
    const holder = placed.findLast((earlier) => pathWithin(earlier.path, path));
    if (holder) holder.stubs.push({ path: pathWithin(holder.path, path) ?? path, isFolder });
    else if (!KERNEL_FOLDERS.some((folder) => pathWithin(folder, path))) stubs.push({ path, isFolder });
  };

  for (const mount of mounts) {
    const { path, node } = lookup(view.root, mount.target);
    const isFolder = mount.kind === "directory" || mount.kind === "temp" || mount.kind === "volume";
    const refuse = (reason: string): InputError => new InputError(`cannot mount on ${mount.target}: ${reason}`);
    if (path === "/" || path === "/dev" || pathWithin("/proc", path) || pathWithin("/sys", path)) {
      throw refuse(`${path} belongs to the runtime`);
    }
    if (node && isFolder !== (node.type === "directory")) throw refuse(isFolder ? "not a directory" : "is a directory");
    if (!canBeFolder(view, posix.dirname(path))) throw refuse(`${posix.dirname(path)} is not a directory`);
    const hidden = placed.find((earlier) => pathWithin(path, earlier.path));
    if (hidden) throw refuse(`through a symlink, that would hide the mount on ${hidden.mount.target}`);

    view.makeFolders(posix.dirname(path), EMPTY_ROOT.meta);
    if (mount.kind === "volume") view.set(path, mount.tree);
    else view.set(path, mount.kind === "directory" ? await snapshots.tree(mount.snapshot) : stubNode({ isFolder }));
    addStub(path, isFolder);
    placed.push({ mount, path, stubs: [] });
  }

  const nameFiles = NAME_FILES.filter((file) => !placed.some(({ path }) => pathWithin(file, path)));
  const [alias] = Object.keys(network?.hosts ?? {});
  if (alias !== undefined && !nameFiles.includes("/etc/hosts")) {
    throw new InputError(`cannot have ${alias} resolve in a step that mounts its own /etc/hosts`);
  }
  for (const file of nameFiles) addStub(file, false);
  const cwd = lookup(view.root, process.cwd);
  if (!canBeFolder(view, cwd.path)) throw new InputError(`cannot work in ${process.cwd}: not a directory`);
  const holder = placed.findLast(({ path }) => pathWithin(path, cwd.path))?.mount;
  if (!cwd.node && holder?.kind === "directory" && holder.readOnly) {
    throw new InputError(`cannot work in ${process.cwd}: it is missing, and ${holder.target} is read-only`);
  }
  return { stubs, mounts: placed, nameFiles };
}

export function checkPorts(ports: readonly number[]): void {
  const seen = new Set<number>();
  for (const port of ports) {
    if (!Number.isInteger(port) || port < 1 || port > 65535) throw new InputError(`${port} is not a port`);
    if (seen.has(port)) throw new InputError(`port ${port} is given twice`);
    seen.add(port);
  }
}

function canBeFolder(view: Draft, path: string): boolean {
  return namesOf(path).every((_, at, names) => {
    const node = view.get(names.slice(0, at + 1).join("/"));
    return !node || node.type === "directory";
  });
}
