import { posix } from "node:path";
import { type Datum, type Fields, Held, loadedOf, pathInContext, toDatum } from "#modules";
import {
  containers,
  directories,
  type Directory,
  type FunctionArg,
  type FunctionDef,
  InputError,
  type Module,
  NO_FILTER,
  type Value,
} from "#pipeline";
import { fromImage } from "../images/index.js";
import type { Request } from "../request.js";
import { gitRef, gitRepository } from "../sources/index.js";
import { hostDirectory, hostFile } from "../uploads.js";
import { detached } from "./files.js";

/** A query's arguments as the function gets them, with their defaults. One that is unset is left out. */
export async function argumentsFor(
  request: Request,
  module: Module,
  { args }: FunctionDef,
  given: Readonly<Record<string, unknown>>,
): Promise<Fields> {
  const settled = args.map(async (arg) => {
    try {
      const datum = await argumentOf(
        request,
        module,
        arg,
        Object.hasOwn(given, arg.name) ? given[arg.name] : undefined,
      );
      return datum === null ? [] : [[arg.originalName, datum] as const];
    } catch (error) {
      throw error instanceof InputError ? new InputError(`the argument ${arg.name}: ${error.message}`) : error;
    }
  });
  return new Map((await Promise.all(settled)).flat());
}

async function argumentOf(request: Request, module: Module, arg: FunctionArg, given: unknown): Promise<Datum> {
  const { session } = request;
  const { typeDef, defaultValue, defaultPath, defaultAddress, ignore } = arg;
  if (given === undefined || given === null) {
    if (defaultPath) return new Held(await fromContext(request, module, arg));
    if (defaultAddress)
      return new Held(await fromImage(session.root, containers.scratch(session.farm.platform), defaultAddress));
    // A default is the module's own word, so an ID in it would be loaded with its caller's rights.
    return toDatum(module, typeDef, JSON.parse(defaultValue ?? "null"), () =>
      Promise.reject(new InputError("its default cannot be an ID")),
    );
  }
  const datum = await toDatum(module, typeDef, given, (id) => request.loadAny(id));
  if (ignore.length === 0 || !(datum instanceof Held)) return datum;
  const filter = { ...NO_FILTER, exclude: ignore };
  return new Held(directories.withDirectory(directories.empty(), "/", datum.value as Directory, filter, { owner: "" }));
}

/** A relative path starts at the module's folder, and an absolute one at the top of its repository. */
async function fromContext(
  request: Request,
  module: Module,
  { typeDef, defaultPath, ignore }: FunctionArg,
): Promise<Value> {
  const { root: client, modules } = request.session;
  const own = modules.own(module);
  const { origin, root } = loadedOf(own ?? module).source;
  const type = typeDef.asObject?.name;
  if (type === "GitRepository" || type === "GitRef") {
    const [, url, name] = /^([a-z+]+:\/\/[^#]*|[\w.+-]+@[^#]*)(?:#(.*))?$/s.exec(defaultPath) ?? [];
    if (url === undefined && origin.kind !== "GIT_SOURCE") {
      throw new InputError(`a default ${type} needs a module that was loaded from git: pass one`);
    }
    // The URL is the module's word, so it is tried with none of the client's logins.
    const session = request.session.child(request.signal);
    const ref =
      origin.kind === "GIT_SOURCE" && url === undefined
        ? origin.ref
        : await gitRef(session, await gitRepository(session, url ?? ""), name || "HEAD");
    return type === "GitRef" ? ref : ref.repository;
  }
  const [path, filter] = [pathInContext(root, defaultPath), { ...NO_FILTER, exclude: ignore }];
  if (origin.kind !== "LOCAL_SOURCE") {
    return type === "File"
      ? directories.file(origin.context, path)
      : detached(request, directories.directory(origin.context, path), filter);
  }
  if (!own)
    throw new InputError(`the module ${module.name} lies on another client's machine, so it has no default here`);
  const onClient = posix.join(origin.context, path);
  const place = await client.once(["real path", onClient], () =>
    client.host("a default path").realPath({ path: onClient }),
  );
  // The module chose the path, and may have brought a symlink that leads anywhere.
  if (place !== origin.context && !place.startsWith(posix.join(origin.context, "/"))) {
    throw new InputError(`the path ${defaultPath} leads out of the module's context`);
  }
  return type === "File" ? hostFile(client, onClient, false) : hostDirectory(client, place, filter, false);
}
