import { Held, mainObjectOf, namedType, pascalCase, settle } from "#modules";
import { canonicalJson, digestOf, InputError, type LoadedModule, type Module, type ModuleSource } from "#pipeline";
import type { Request } from "../request.js";
import { call } from "./call.js";
import { spellPlace } from "./places.js";

const REGISTRATION_MS = 30 * 24 * 3600_000;

export const EMPTY_MODULE: Module = {
  type: "Module",
  name: "",
  description: "",
  objects: [],
  interfaces: [],
  enums: [],
};

/** Has a module and its dependencies describe themselves. That is a call like any other, and mostly a hit. */
export async function loadModule(request: Request, source: ModuleSource): Promise<Module> {
  const { session } = request;
  const loaded = await withDependencies(request, source);
  const blank = { ...EMPTY_MODULE, name: source.name, loaded };
  const described = source.sdk === "" ? blank : await describe(request, blank);
  const module = { ...settle(described, source, session.farm.catalog.core), loaded };
  if (source.sdk !== "" && !mainObjectOf(module)) {
    const names = module.objects.map(({ asObject }) => asObject?.originalName).join(", ") || "none";
    throw new InputError(
      `the module ${source.originalName} needs an object called ${pascalCase(source.originalName)}, and has ${names}`,
    );
  }
  if (session.modules.hasRead(source)) session.modules.remember(module);
  return module;
}

/** All of a loaded module that needs none of its own code to run. */
export async function withDependencies(request: Request, source: ModuleSource): Promise<LoadedModule> {
  if (source.name === "") throw new InputError(`there is no module in ${spellPlace(source)}: it has no dagger.json`);
  const { catalog, settings, platform } = request.session.farm;
  const dependencies = await Promise.all(source.dependencies.map((each) => loadModule(request, each)));
  const revision = source.sdk && catalog.languageOf(source).runtime.revision(settings);
  const parts = [source.digest, source.address, revision, platform, dependencies.map(({ loaded }) => loaded?.digest)];
  return { source, digest: digestOf(canonicalJson(parts)), dependencies };
}

async function describe(request: Request, blank: Module): Promise<Module> {
  const described = await call(request, {
    module: blank,
    label: `load ${blank.name}`,
    parentName: "",
    name: "",
    parent: new Map(),
    args: new Map(),
    returnType: namedType("OBJECT_KIND", "Module"),
    keeping: REGISTRATION_MS,
  });
  if (described instanceof Held && described.value.type === "Module") return described.value;
  throw new InputError(`the module ${blank.name} did not describe itself`);
}
