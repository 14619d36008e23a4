import type { GraphQLSchema } from "graphql";
import { LRUCache } from "lru-cache";
import {
  type Extension,
  extendWith,
  loadedOf,
  type ModuleRuntime,
  type ModuleTemplate,
  type Results,
  type Served,
} from "#modules";
import { type Digest, digestOf, InputError, type Module, type ModuleSource } from "#pipeline";
import { attachResolvers } from "./members.js";
import { Shipments } from "./shipments.js";

export interface Language {
  readonly runtime: ModuleRuntime;
  readonly template: ModuleTemplate;
}

/** What all of a gateway's sessions share for modules. */
export class Catalog {
  readonly shipments = new Shipments();
  private readonly extensions = new LRUCache<string, Extension>({ max: 100 });

  /** `languages` are by the name that `sdk` has in `dagger.json`. */
  constructor(
    readonly core: GraphQLSchema,
    private readonly languages: ReadonlyMap<string, Language>,
  ) {}

  languageOf({ sdk, originalName }: Pick<ModuleSource, "sdk" | "originalName">): Language {
    const language = this.languages.get(sdk);
    if (language) return language;
    if (sdk === "") throw new InputError(`the module ${originalName} has no sdk: run \`windrow develop --sdk NAME\``);
    const known = [...this.languages.keys()].join(", ");
    throw new InputError(`the module ${originalName} has the sdk ${JSON.stringify(sdk)}, and this farm runs ${known}`);
  }

  /** Sessions that serve the same modules share a schema. Its resolvers find each module through the session. */
  extensionFor(served: readonly Served[], results: Results = "declared"): Extension {
    const key = results + JSON.stringify(served.map(({ module, as }) => [interfaceOf(module), module.name, as]));
    let extension = this.extensions.get(key);
    if (!extension) {
      extension = extendWith(this.core, served, results);
      if (extension.schema !== this.core) attachResolvers(extension);
      this.extensions.set(key, extension);
    }
    return extension;
  }
}

const interfaces = new WeakMap<Module, Digest>();

/** A module describes itself by running, so one source may have said something else to another team, or in a fence. */
function interfaceOf(module: Module): Digest {
  let known = interfaces.get(module);
  if (!known) {
    const { digest, dependencies } = loadedOf(module);
    known = digestOf(JSON.stringify([{ ...module, loaded: digest }, dependencies.map(interfaceOf)]));
    interfaces.set(module, known);
  }
  return known;
}
