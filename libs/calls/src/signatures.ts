import { camelCase, kebabCase, pascalCase } from "#modules/names";
import { InputError, type TypeKind } from "#pipeline";
import { type Api, select, text, UsageError } from "./api.js";

export interface TypeRef {
  readonly kind: TypeKind;
  readonly name: string;
  readonly optional: boolean;
  readonly asList?: { readonly elementTypeDef: TypeRef } | null;
}

interface Named {
  readonly name: string;
  /** Both are read only where they will be shown. */
  readonly description?: string;
  readonly deprecated?: string | null;
}

export interface Parameter extends Named {
  readonly typeDef: TypeRef;
  /** JSON. Each of the three defaults is empty where there is none. */
  readonly defaultValue: string;
  readonly defaultPath: string;
  readonly defaultAddress: string;
  readonly ignore: readonly string[];
}

/** A function, a constructor, or a field, which is read as a function with no arguments. */
export interface Callable extends Named {
  readonly args: readonly Parameter[];
  readonly returnType: TypeRef;
}

interface Declaration extends Named {
  readonly maker?: Callable | null;
  readonly functions?: readonly Callable[];
  readonly fields?: readonly (Named & { readonly typeDef: TypeRef })[];
  readonly members?: readonly (Named & { readonly value: string })[];
}

type Declarations = readonly Readonly<Record<string, Declaration | null>>[];

type DescribedModule = Named & Record<"objects" | "interfaces" | "enums", Declarations>;

export interface ModuleReference {
  readonly reference: string;
  readonly pin?: string;
}

/** These functions of the core are described as giving an object, and give its ID. */
const GIVES_ID = new Set(["sync", "start", "stop"]);

const ID: TypeRef = { kind: "STRING_KIND", name: "ID", optional: false };

const DEEPEST_LIST = 4;

/** The types of a module that a session serves. The core's are many, so they are read only when one is needed. */
export class Signatures {
  readonly maker: Callable;
  private readonly own: ReadonlyMap<string, Declaration>;
  private core?: Promise<ReadonlyMap<string, Declaration>>;

  private constructor(
    readonly api: Api,
    module: DescribedModule,
    private readonly notes: string,
  ) {
    this.own = byName([...module.objects, ...module.interfaces, ...module.enums]);
    const main = this.own.get(pascalCase(module.name));
    if (!main) throw new InputError(`the module ${module.name} has no code: run \`windrow develop --sdk NAME\``);
    this.maker = {
      name: camelCase(module.name),
      description: main.maker?.description || main.description || module.description,
      args: main.maker?.args ?? [],
      returnType: { kind: "OBJECT_KIND", name: main.name, optional: false },
    };
  }

  /** Loads the module into the session's schema, in one query. */
  static async serve(api: Api, { reference, pin = "" }: ModuleReference, described = false): Promise<Signatures> {
    const notes = described ? "description deprecated" : "";
    const { object, face, enumeration } = selectionsOf(notes);
    const module = await select<DescribedModule>(
      api,
      [["moduleSource", { refString: text(reference), refPin: text(pin) }], ["asModule"]],
      `serve name description objects { ${object} } interfaces { ${face} } enums { ${enumeration} }`,
    );
    return new Signatures(api, module, notes);
  }

  isOwn(type: TypeRef): boolean {
    return this.own.has(itemOf(type).name);
  }

  async declarationOf(type: TypeRef): Promise<Declaration | undefined> {
    const { name } = itemOf(type);
    return this.own.get(name) ?? (await (this.core ??= this.readCore())).get(name);
  }

  /** What can follow a function that gives this type. */
  async membersOf(type: TypeRef): Promise<Callable[]> {
    if (!isObject(type)) return [];
    const { fields = [], functions = [] } = (await this.declarationOf(type)) ?? {};
    return [
      ...fields.map((field) => ({ ...field, args: [], returnType: field.typeDef })),
      ...functions.map((each) => (!this.isOwn(type) && GIVES_ID.has(each.name) ? { ...each, returnType: ID } : each)),
    ];
  }

  async memberAfter(previous: Callable, word: string): Promise<Callable> {
    const { returnType } = previous;
    if (!isObject(returnType)) {
      throw new UsageError(`${kebabCase(previous.name)} gives ${returnType.name}, so no function can follow it`);
    }
    if (word === "id") return { name: word, args: [], returnType: ID };
    const members = await this.membersOf(returnType);
    const found = findNamed(members, word);
    if (found) return found;
    throw new UsageError(
      `${itemOf(returnType).name} has no function ${JSON.stringify(word)}. ${choices(members, word)}`,
    );
  }

  private async readCore(): Promise<Map<string, Declaration>> {
    const { object, enumeration } = selectionsOf(this.notes);
    const selection = `${object} ${enumeration}`;
    return byName(
      await select<Declarations>(this.api, [["currentTypeDefs", { hideCore: ["Boolean", true] }]], selection),
    );
  }
}

/** The type within any lists. */
export function itemOf(type: TypeRef): TypeRef {
  return type.asList ? itemOf(type.asList.elementTypeDef) : type;
}

export function isObject(type: TypeRef): boolean {
  return ["OBJECT_KIND", "INTERFACE_KIND"].includes(itemOf(type).kind);
}

export function isRequired({ typeDef, defaultValue, defaultPath, defaultAddress }: Parameter): boolean {
  return !(typeDef.optional || defaultValue || defaultPath || defaultAddress);
}

/** `get-url`, `getUrl` and `getURL` are one name. */
export function findNamed<T extends Named>(among: readonly T[], word: string): T | undefined {
  const bare = (name: string): string => name.replace(/[-_]/g, "").toLowerCase();
  return (
    among.find(({ name }) => name === word || kebabCase(name) === word) ??
    among.find(({ name }) => bare(name) === bare(word))
  );
}

/** A sentence that names them, those that begin as `word` does first. */
export function choices(among: readonly Named[], word: string, prefix = ""): string {
  if (among.length === 0) return "It has none.";
  const shared = (name: string): number => [...name, ""].findIndex((letter, at) => letter !== word[at]);
  const names = among.map(({ name }) => kebabCase(name)).sort();
  return `It has: ${names
    .sort((a, b) => shared(b) - shared(a))
    .map((name) => prefix + name)
    .join(", ")}`;
}

function selectionsOf(notes: string): Record<"object" | "face" | "enumeration", string> {
  const type = "kind name optional";
  const ref = `${`${type} asList { elementTypeDef { `.repeat(DEEPEST_LIST)}${type}${" } }".repeat(DEEPEST_LIST)}`;
  const args = `args { name ${notes} defaultValue defaultPath defaultAddress ignore typeDef { ${ref} } }`;
  const functions = `functions { name ${notes} ${args} returnType { ${ref} } }`;
  const fields = `fields { name ${notes} typeDef { ${ref} } }`;
  return {
    object: `asObject { name ${notes} maker: constructor { name ${notes} ${args} } ${fields} ${functions} }`,
    face: `asInterface { name ${functions} }`,
    enumeration: "asEnum { name members { name value } }",
  };
}

function byName(types: Declarations): Map<string, Declaration> {
  return new Map(types.flatMap((type) => Object.values(type).flatMap((each) => (each ? [[each.name, each]] : []))));
}
