import { posix } from "node:path";
import {
  absolutePath,
  type Container,
  containerFiles,
  containers,
  directories,
  type Directory,
  type File,
  InputError,
  PICKED_FOLDER,
  type Sharing,
  valueOf,
} from "#pipeline";
import { quoted } from "./errors.js";
import type { MountOptions } from "./mount-options.js";
import type { Stage } from "./stage.js";
import { pick } from "./tasks.js";

/** A RUN's container with one more mount. */
export async function withMount(
  stage: Stage,
  where: string,
  container: Container,
  mount: MountOptions,
): Promise<Container> {
  const { type, target } = mount;
  if (type === "secret") return withSecret(stage, container, mount);
  if (type === "ssh") return withAgent(stage, container, mount);
  if (containerFiles.resolvePath(container, target) === "/") {
    throw new InputError(`a ${type} mount needs a target other than "/"`);
  }
  if (type === "bind") return withBind(container, mount, await boundBy(stage, where, mount));
  if (type === "cache") {
    const mounted = await withCache(stage, container, mount);
    return mount.readOnly ? lastReadOnly(mounted, true) : mounted;
  }
  if (mount.readOnly) throw new InputError("a read-only tmpfs mount is not supported");
  return containerFiles.withMountedTemp(container, target, mount.size);
}

async function boundBy(stage: Stage, where: string, { from, source }: MountOptions): Promise<Directory | File> {
  const { options, world } = stage.around;
  const top = from ? await rootOf(stage, from) : options.context;
  const path = absolutePath("/", source);
  const isFolder = path === "/" || (await world.isFolder(top, path, from ? stage.container : undefined));
  if (from) return isFolder ? directories.directory(top, path) : directories.file(top, path);
  const paths = [path.replace(/[*?[\\]/g, "\\$&")];
  const picked = pick(where, top, { paths, ignore: options.ignore, asRoot: true });
  return isFolder
    ? directories.directory(picked, `0/${PICKED_FOLDER}`)
    : directories.file(picked, `0/${posix.basename(path)}`);
}

async function rootOf({ around }: Stage, from: string): Promise<Directory> {
  return { type: "Directory", tree: await around.rootOf(from), path: "/" };
}

function withBind(
  container: Container,
  { target, readOnly = true }: MountOptions,
  source: Directory | File,
): Container {
  if (source.type === "Directory") return containerFiles.withMountedDirectory(container, target, source, "", readOnly);
  return lastReadOnly(containerFiles.withMountedFile(container, target, source, ""), readOnly);
}

/** For the mount that has just been added. */
function lastReadOnly(container: Container, readOnly: boolean): Container {
  const mounts = container.mounts.map((each, at, all) => (at < all.length - 1 ? each : { ...each, readOnly }));
  return { ...container, mounts };
}

async function withCache(stage: Stage, container: Container, mount: MountOptions): Promise<Container> {
  const { id, target, from, owner, mode } = mount;
  if (mount.source !== "" && from === "") throw new InputError("a cache mount's source needs a from");
  let start: Directory | undefined;
  if (from) start = directories.directory(await rootOf(stage, from), mount.source);
  else if (mode !== undefined)
    start = directories.directory(directories.withNewDirectory(directories.empty(), "cache", mode), "cache");
  return containerFiles.withMountedCache(container, target, {
    realm: stage.around.options.realm,
    // The key that Dagger gives it, by which a pipeline can mount the same volume.
    key: `/${id || posix.normalize(target).replace(/(?<=.)\/$/, "")}`,
    owner,
    sharing: mount.sharing.toUpperCase() as Sharing,
    source: start && { tree: start.tree, path: start.path },
  });
}

function withSecret({ around }: Stage, container: Container, mount: MountOptions): Container {
  const { target, env, owner, mode = 0o400 } = mount;
  if (mount.id && mount.source) throw new InputError("a secret mount takes an id or a source, and not both");
  const id = mount.id || mount.source || posix.basename(target);
  if (id === "") throw new InputError("a secret mount needs an id or a target");
  const secret = around.options.secrets.get(id);
  if (!secret && mount.required) throw new InputError(`the secret ${quoted(id)} is required but was not provided`);
  if (!secret) return container;
  const exported = env ? containers.withSecretVariable(container, env, secret) : container;
  if (env && !target) return exported;
  return containerFiles.withMountedSecret(
    exported,
    target || `/run/secrets/${posix.basename(id)}`,
    secret,
    owner,
    mode,
  );
}

function withAgent({ around }: Stage, container: Container, mount: MountOptions): Container {
  const { ssh } = around.options;
  if (!ssh && mount.required) throw new InputError("an ssh mount is required, but no ssh socket was provided");
  if (!ssh) return container;
  if ((mount.mode ?? 0o600) !== 0o600) throw new InputError("an ssh mount's mode cannot be other than 0600");
  const earlier = container.mounts.filter(({ kind }) => kind === "socket").length;
  const target = containerFiles.resolvePath(container, mount.target || `/run/buildkit/ssh_agent.${earlier}`);
  const mounted = containerFiles.withMount(container, { kind: "socket", target, socket: ssh, owner: mount.owner });
  const isNamed = valueOf(container.config.env, "SSH_AUTH_SOCK") !== undefined;
  return isNamed ? mounted : containers.withEnvVariable(mounted, "SSH_AUTH_SOCK", target);
}
