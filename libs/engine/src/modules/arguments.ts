import { type Datum, type Fields, Held, toDatum } from "#modules";
import {
  containers,
  directories,
  type Directory,
  type FunctionArg,
  type FunctionDef,
  InputError,
  type Module,
  NO_FILTER,
} from "#pipeline";
import { fromImage } from "../images/index.js";
import type { Request } from "../request.js";
import { withGitOpened } from "./git-arguments.js";
import { readDefault } from "./readings.js";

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
    if (defaultPath) return readDefault(request, module, arg);
    if (defaultAddress)
      return new Held(await fromImage(session.root, containers.scratch(session.farm.platform), defaultAddress));
    // A default is the module's own word, so an ID in it would be loaded with its caller's rights.
    return toDatum(module, typeDef, JSON.parse(defaultValue ?? "null"), () =>
      Promise.reject(new InputError("its default cannot be an ID")),
    );
  }
  const datum = await withGitOpened(session, await toDatum(module, typeDef, given, (id) => request.loadAny(id)));
  if (ignore.length === 0 || !(datum instanceof Held)) return datum;
  const filter = { ...NO_FILTER, exclude: ignore };
  return new Held(directories.withDirectory(directories.empty(), "/", datum.value as Directory, filter, { owner: "" }));
}
