import { posix } from "node:path";
import { type Datum, Held, loadedOf, pathInContext } from "#modules";
import { directories, type FunctionArg, type GitRef, InputError, type Module, NO_FILTER, type Value } from "#pipeline";
import { remembered } from "../journal.js";
import type { Request } from "../request.js";
import { gitRef, gitRepository } from "../sources/index.js";
import { hostDirectory, hostFile } from "../uploads.js";
import { detached } from "./files.js";
import { withGitOpened } from "./git-arguments.js";

export interface DefaultPath extends Pick<FunctionArg, "defaultPath" | "ignore"> {
  /** Directory, File, GitRepository or GitRef. */
  readonly type: string;
}

export async function atDefaultPath(request: Request, module: Module, path: DefaultPath): Promise<Datum> {
  if (path.type === "GitRepository" || path.type === "GitRef") return fromGit(request, module, path);
  return new Held(await fromContext(request, module, path));
}

/** A default that is no URL means the repository that the module came from. */
async function fromGit(request: Request, module: Module, { type, defaultPath }: DefaultPath): Promise<Datum> {
  const { session, signal } = request;
  const held = (ref: GitRef): Held => new Held(type === "GitRef" ? ref : ref.repository);
  const [, url, name] = /^([a-z+]+:\/\/[^#]*|[\w.+-]+@[^#]*)(?:#(.*))?$/s.exec(defaultPath) ?? [];
  if (url !== undefined) {
    // The URL is the module's word, so it is tried with none of the client's logins.
    const stranger = session.child(signal);
    return withGitOpened(stranger, held(await gitRef(stranger, await gitRepository(stranger, url), name || "HEAD")));
  }
  const own = session.modules.own(module);
  const { origin } = loadedOf(own ?? module).source;
  if (origin.kind === "GIT_SOURCE") return withGitOpened(own ? session.root : session, held(origin.ref));
  throw new InputError(`a default ${type} needs a module that was loaded from git: pass one`);
}

/** A relative path starts at the module's folder, and an absolute one at the top of its repository. */
async function fromContext(
  request: Request,
  module: Module,
  { type, defaultPath, ignore }: DefaultPath,
): Promise<Value> {
  const { root: client, modules } = request.session;
  const own = modules.own(module);
  const { origin, root } = loadedOf(own ?? module).source;
  const [path, filter] = [pathInContext(root, defaultPath), { ...NO_FILTER, exclude: ignore }];
  if (origin.kind !== "LOCAL_SOURCE") {
    return type === "File"
      ? directories.file(origin.context, path)
      : detached(request, directories.directory(origin.context, path), filter);
  }
  if (!own)
    throw new InputError(`the module ${module.name} lies on another client's machine, so it has no default here`);
  const onClient = posix.join(origin.context, path);
  const place = await remembered(client, ["real path", onClient], () =>
    client.host("a default path").realPath({ path: onClient }),
  );
  // The module chose the path, and may have brought a symlink that leads anywhere.
  if (place !== origin.context && !place.startsWith(posix.join(origin.context, "/"))) {
    throw new InputError(`the path ${defaultPath} leads out of the module's context`);
  }
  return type === "File" ? hostFile(client, onClient, false) : hostDirectory(client, place, filter, false);
}
