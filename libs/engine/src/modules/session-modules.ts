import type { GraphQLSchema } from "graphql";
import { loadedOf, type Served, typeNameOf } from "#modules";
import {
  type Digest,
  InputError,
  type Module,
  type ModuleInterface,
  type ModuleObject,
  type ModuleSource,
} from "#pipeline";
import { type Journal, journalOf } from "../journal.js";
import type { Session } from "../session.js";

const RANKS: readonly Served["as"][] = ["types", "module", "entrypoint"];

/** The modules in one session's schema. */
export class SessionModules {
  served: readonly Served[] = [];
  /** Set where a run may be repeated. It throws if a function that is never cached must not start. */
  beforeNeverCached?: (label: string, origin: AbortSignal | undefined, isDirect: boolean) => Promise<void>;
  private running?: GraphQLSchema;
  /** Those that the run has loaded itself, by digest, and by where they lie. */
  private readonly loaded: Map<string, Module>;
  private readonly read: Set<string>;

  constructor(private readonly session: Session) {
    this.loaded = session.parent?.modules.loaded ?? new Map<string, Module>();
    this.read = session.parent?.modules.read ?? new Set<string>();
  }

  /** Adds all of them, or none. Serving a module twice is no error. */
  serve(added: readonly Served[]): void {
    const all = new Map(this.served.map((each) => [each.module.name, each]));
    for (const each of added) {
      const { module } = each;
      const earlier = all.get(module.name);
      if (earlier && loadedOf(earlier.module).digest !== loadedOf(module).digest) {
        throw new InputError(`this session already serves another module that is called ${module.name}`);
      }
      if (!earlier || RANKS.indexOf(each.as) > RANKS.indexOf(earlier.as)) all.set(module.name, each);
    }
    const served = [...all.values()];
    this.running = this.session.farm.catalog.extensionFor(served, "nullable").schema;
    this.served = served;
    journalOf(this.session)?.note("modules", "", served);
  }

  restore(journal: Journal): void {
    for (const [name] of journal.recallAll("module source")) this.read.add(name);
    for (const [name, module] of journal.recallAll<Module>("module")) this.loaded.set(name, module);
    this.served = journal.recall("modules") ?? [];
    if (this.served.length > 0) this.running = this.session.farm.catalog.extensionFor(this.served, "nullable").schema;
  }

  /**
   * Undefined while it is the core's. Functions may return no object where they declare one, which GraphQL refuses, so
   * only a query that looks at the schema gets the types as they are declared.
   */
  schemaFor(query: string): GraphQLSchema | undefined {
    if (!this.running || !/\b__(schema|type)\b/.test(query)) return this.running;
    return this.session.farm.catalog.extensionFor(this.served).schema;
  }

  named(name: string): Module {
    const found = this.served.find(({ module }) => module.name === name);
    if (!found) throw new InputError(`this session does not serve the module ${name}`);
    return found.module;
  }

  /** One module can be served under several names, and an object keeps the one that made it where it can. */
  typeNameOf(value: ModuleObject | ModuleInterface): string {
    const { digest } = loadedOf(value.module);
    const same = this.served.map(({ module }) => module).filter((module) => loadedOf(module).digest === digest);
    const module = same.find(({ name }) => name === value.module.name) ?? same[0];
    if (module) return typeNameOf(value, module);
    throw new InputError(`the ID names a ${typeNameOf(value)}, and this session does not serve ${value.module.name}`);
  }

  /** Notes a source that the run has read itself, so that its paths are those of the run's own client. */
  noteRead(source: ModuleSource): void {
    const name = sourceName(source);
    if (!this.read.has(name)) journalOf(this.session.root)?.note("module source", name, true);
    this.read.add(name);
    for (const each of source.dependencies) this.noteRead(each);
  }

  hasRead(source: ModuleSource): boolean {
    return this.read.has(sourceName(source));
  }

  remember(module: Module): void {
    const [exact, alike] = namesOf(module);
    const journal = this.loaded.has(exact) ? undefined : journalOf(this.session.root);
    for (const name of [exact, alike]) {
      this.loaded.set(name, module);
      journal?.note("module", name, module);
    }
  }

  /** A module that came by an ID or from the cache has another run's context. This gives the run's own, if it has one. */
  own(module: Module): Module | undefined {
    const [exact, alike] = namesOf(module);
    return this.loaded.get(exact) ?? this.withDigest(alike);
  }

  withDigest(digest: Digest): Module | undefined {
    return this.loaded.get(digest);
  }
}

/** Two commits may have the same module, and other files around it. */
function namesOf(module: Module): [exact: string, alike: Digest] {
  const { digest, source } = loadedOf(module);
  return [digest + sourceName(source), digest];
}

function sourceName({ digest, address, origin }: ModuleSource): string {
  const place = origin.kind === "GIT_SOURCE" ? origin.ref.commit : origin.kind === "LOCAL_SOURCE" && origin.context;
  return JSON.stringify([digest, address, place]);
}
