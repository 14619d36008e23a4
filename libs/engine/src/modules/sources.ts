import { posix } from "node:path";
import { CONFIG_FILE, type ModuleConfig, parseConfig, pathInContext } from "#modules";
import {
  canonicalJson,
  digestOf,
  directories,
  type Directory,
  InputError,
  type ModuleSource,
  type PathFilter,
} from "#pipeline";
import { lookup } from "#snapshot";
import { directoryDigest } from "../reads.js";
import type { Request } from "../request.js";
import { hostDirectory } from "../uploads.js";
import { detached } from "./files.js";
import { type Place, placeOf, spellPlace } from "./places.js";

/** A module that two others depend on counts twice. */
const MOST_MODULES = 500;

/** Reads a module's files, and those of all that it depends on. */
export async function sourceAt(request: Request, top: Place): Promise<ModuleSource> {
  let count = 0;
  const read = async (place: Place, givenName: string, above: readonly Place[]): Promise<ModuleSource> => {
    const { origin, address, root } = place;
    const where = spellPlace(place);
    if (!place.config) throw new InputError(`there is no module in ${where}: it has no ${CONFIG_FILE}`);
    const again = above.findIndex((other) => identityOf(other) === identityOf(place));
    if (again >= 0) {
      const circle = [...above.slice(again), place].map(spellPlace).join(" -> ");
      throw new InputError(`the modules have a dependency cycle: ${circle}`);
    }
    if (++count > MOST_MODULES) throw new InputError(`${spellPlace(top)} has more than ${MOST_MODULES} dependencies`);

    const config = parseConfig(place.config, `${CONFIG_FILE} in ${where}`);
    const { sdk, cachesByDefault, name: originalName } = config;
    const code = posix.resolve(root, config.source);
    const generated =
      sdk === "" ? [] : request.session.farm.catalog.languageOf({ sdk, originalName }).template.generated;
    const filter = filterFor(config, root, code, generated);
    const [files, ...dependencies] = await Promise.all([
      origin.kind === "LOCAL_SOURCE"
        ? fromClient(request, origin.context, filter, [posix.join(root, CONFIG_FILE), code])
        : detached(request, origin.context, filter),
      ...config.dependencies.map(async ({ name, source, pin }) =>
        read(await placeOf(request, source, pin, false, place), name, [...above, place]),
      ),
    ]);
    const twice = dependencies.find(
      ({ name }, index) => dependencies.findIndex((other) => other.name === name) < index,
    );
    if (twice) throw new InputError(`${originalName} has two dependencies that are called ${twice.name}`);

    const parts = dependencies.map(({ name, digest }) => [name, digest]);
    const digest = digestOf(canonicalJson([root, config, await directoryDigest(request, files), parts]));
    const names = { name: givenName || originalName, originalName };
    return {
      type: "ModuleSource",
      origin,
      address,
      ...names,
      root,
      code,
      sdk,
      cachesByDefault,
      files,
      dependencies,
      digest,
    };
  };
  const source = await read(top, "", []);
  request.session.modules.noteRead(source);
  return source;
}

/** A folder that has no `dagger.json` yet. */
export function emptySource({ origin, address, root }: Place): ModuleSource {
  const nothing = { name: "", originalName: "", sdk: "", files: directories.empty(), dependencies: [] };
  return {
    type: "ModuleSource",
    origin,
    address,
    root,
    code: root,
    cachesByDefault: true,
    digest: digestOf(""),
    ...nothing,
  };
}

/** What git ignores is left out, unless that is the module itself, as in a scratch folder of a repository. */
async function fromClient(request: Request, context: string, filter: PathFilter, needed: string[]): Promise<Directory> {
  const tracked = await hostDirectory(request.session, context, { ...filter, gitignore: true }, false);
  const top = await request.evaluate((evaluation) => evaluation.rootOf(tracked.tree));
  return needed.every((path) => lookup(top, path).node)
    ? tracked
    : hostDirectory(request.session, context, filter, false);
}

function identityOf({ origin, address }: Place): string {
  return JSON.stringify([address, origin.kind === "GIT_SOURCE" && origin.ref.commit]);
}

function filterFor(config: ModuleConfig, root: string, code: string, generated: readonly string[]): PathFilter {
  const below = (folder: string, pattern: string): string => {
    const [, not = "", rest = ""] = /^(!?)(.*)$/s.exec(pattern.trim()) ?? [];
    return not + pathInContext(folder.replace(/[\\*?[]/g, "\\$&"), rest);
  };
  const own = [below(root, CONFIG_FILE), ...(config.sdk === "" ? [] : [below(code, ".")])];
  return {
    include: [...own, ...config.include.map((pattern) => below(root, pattern))],
    exclude: ["**/.git", ...generated.map((path) => below(code, path))],
    gitignore: false,
  };
}
