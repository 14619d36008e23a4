import { posix } from "node:path";
import type { Bytes } from "./bytes.js";
import * as directories from "./directory.js";
import type { Attributes } from "./edit.js";
import { InputError } from "./errors.js";
import { absolutePath, pathWithin } from "./paths.js";
import { type Mount, MOUNTED_FILE, NO_FILTER, type PathFilter, type Tree } from "./step.js";
import type { Container, Directory, File, Secret } from "./value.js";
import type { Volume } from "./volume.js";

type ContainerMount = Mount<Tree, Secret>;
type TreeMount = ContainerMount & { readonly kind: "directory" | "file" };

/** A container's path as a path in one tree: a mount's, or else the root's. */
interface Location {
  readonly mount?: TreeMount;
  readonly top: Directory;
  readonly path: string;
}

export function resolvePath(container: Container, path: string): string {
  return absolutePath(container.config.workdir, path);
}

export function rootfs(container: Container): Directory {
  return { type: "Directory", tree: container.root, path: "/" };
}

export function withRootfs(container: Container, source: Directory): Container {
  return { ...container, root: copyOf(source, "").tree, imageRef: undefined };
}

export function directory(container: Container, path: string): Directory {
  const location = locate(container, path);
  if (location.mount?.kind === "file") throw new InputError(`${resolvePath(container, path)}: not a directory`);
  return directories.directory(location.top, location.path);
}

export function file(container: Container, path: string): File {
  const location = locate(container, path);
  const full = resolvePath(container, path);
  return {
    ...directories.file(location.top, location.path),
    name: posix.basename(full),
    shown: location.mount && full,
  };
}

export function withNewFile(container: Container, path: string, contents: Bytes, attributes: Attributes): Container {
  return changed(container, path, (top, at) => directories.withNewFile(top, at, contents, attributes, container.root));
}

export function withFile(container: Container, path: string, source: File, attributes: Attributes): Container {
  const full = directories.namesFolder(path) ? posix.join(path, source.name) : path;
  return changed(container, full, (top, at) => directories.withFile(top, at, source, attributes, container.root));
}

export function withDirectory(
  container: Container,
  path: string,
  source: Directory,
  filter: PathFilter,
  attributes: Attributes,
): Container {
  const uncovered = locate(container, path).mount?.kind === "file" ? withoutMount(container, path) : container;
  return changed(uncovered, path, (top, at) =>
    directories.withDirectory(top, at, source, filter, attributes, container.root),
  );
}

/** A link at a mount's own path takes the mount's place. */
export function withSymlink(container: Container, target: string, linkName: string): Container {
  return changed(withoutMount(container, linkName), linkName, (top, at) => directories.withSymlink(top, target, at));
}

/** Removing a mount's own path removes the mount, and then what it covered. */
export function without(container: Container, path: string): Container {
  return changed(withoutMount(container, path), path, (top, at) => directories.without(top, [at]));
}

export function withMountedDirectory(
  container: Container,
  path: string,
  source: Directory,
  owner: string,
  readOnly: boolean,
): Container {
  const { tree } = copyOf(source, owner, container.root);
  return withMount(container, { kind: "directory", target: resolvePath(container, path), tree, readOnly });
}

export function withMountedFile(container: Container, path: string, source: File, owner: string): Container {
  const renamed = { ...source, name: posix.basename(MOUNTED_FILE) };
  const { tree } = directories.withFile(directories.empty(), MOUNTED_FILE, renamed, { owner }, container.root);
  return withMount(container, { kind: "file", target: resolvePath(container, path), tree, readOnly: false });
}

export function withMountedTemp(container: Container, path: string, size: number | undefined): Container {
  if (size !== undefined && size < 0) throw new InputError(`a temporary mount cannot have the size ${size}`);
  return withMount(container, { kind: "temp", target: resolvePath(container, path), size: size || undefined });
}

export function withMountedCache(container: Container, path: string, volume: Volume<Tree>): Container {
  return withMount(container, { kind: "volume", target: resolvePath(container, path), volume });
}

export function withMountedSecret(
  container: Container,
  path: string,
  secret: Secret,
  owner: string,
  mode: number,
): Container {
  directories.checkPermissions(mode);
  return withMount(container, { kind: "secret", target: resolvePath(container, path), secret, owner, mode });
}

export function withoutMount(container: Container, path: string): Container {
  const target = resolvePath(container, path);
  return { ...container, mounts: container.mounts.filter((mount) => mount.target !== target) };
}

/** A mount covers the earlier ones at and beneath its target. */
export function withMount(container: Container, mount: ContainerMount): Container {
  if (mount.target === "/") throw new InputError('nothing can be mounted at "/": use withRootfs');
  const visible = container.mounts.filter(({ target }) => pathWithin(mount.target, target) === undefined);
  return { ...container, mounts: [...visible, mount] };
}

/** The source as a tree of its own. As any copy, it enters keys by content. */
function copyOf(source: Directory, owner: string, accounts?: Tree): Directory {
  return directories.withDirectory(directories.empty(), "/", source, NO_FILTER, { owner }, accounts);
}

function locate(container: Container, path: string): Location {
  const full = resolvePath(container, path);
  for (const mount of container.mounts.toReversed()) {
    const within = pathWithin(mount.target, full);
    if (within === undefined) continue;
    if (mount.kind === "temp")
      throw new InputError(`${full}: cannot retrieve path from tmpfs, which ends with each exec`);
    if (mount.kind === "volume")
      throw new InputError(`${full}: cannot retrieve path from cache: copy it out in an exec`);
    if (mount.kind === "secret" || mount.kind === "socket")
      throw new InputError(`${full}: a mounted ${mount.kind} cannot be read or changed as a file`);
    const top: Directory = { type: "Directory", tree: mount.tree, path: "/", shown: mount.target };
    return { mount, top, path: mount.kind === "file" ? posix.join(MOUNTED_FILE, within) : within };
  }
  return { top: rootfs(container), path: full };
}

function changed(container: Container, path: string, change: (top: Directory, path: string) => Directory): Container {
  const location = locate(container, path);
  // An absolute path has no trailing slash here but for the root itself and a file mount's.
  const { tree } = change(location.top, location.path.replace(/(?<=.)\/$/, ""));
  const mounts = container.mounts.map((mount) => (mount === location.mount ? { ...location.mount, tree } : mount));
  return { ...container, root: location.mount ? container.root : tree, mounts, imageRef: undefined };
}
