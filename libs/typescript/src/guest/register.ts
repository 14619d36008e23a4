import { posix } from "node:path";
import type { GraphQLClient } from "graphql-request";
import { field, IdBatch } from "./id-batch.js";
import type {
  Declared,
  EnumOutline,
  InterfaceOutline,
  Method,
  ObjectOutline,
  Outline,
  Parameter,
  Signature,
  Type,
} from "./outline.js";

type Link = string | Promise<string>;

/** Describes the module to the engine, and gives the description's ID. */
export function register(outline: Outline, client: GraphQLClient): Promise<string> {
  return new Registration(outline, new IdBatch(client)).module();
}

const NAMING = {
  OBJECT_KIND: "withObject",
  INTERFACE_KIND: "withInterface",
  ENUM_KIND: "withEnum",
  SCALAR_KIND: "withScalar",
} as const;

class Registration {
  constructor(
    private readonly outline: Outline,
    private readonly ids: IdBatch,
  ) {}

  module(): Promise<string> {
    const { description, objects, enums, interfaces } = this.outline;
    return this.id("Module", [
      "module",
      field("withDescription", { description }),
      ...objects.map((each) => link("withObject", { object: this.object(each) })),
      ...enums.map((each) => link("withEnum", { enum: this.enum(each) })),
      ...interfaces.map((each) => link("withInterface", { iface: this.interface(each) })),
    ]);
  }

  private object(object: ObjectOutline): Promise<string> {
    const { name, maker, methods, fields } = object;
    const result = { kind: "OBJECT_KIND", name } as const;
    const construct =
      maker && this.function({ name: "", description: "", place: object.place, parameters: maker, result });
    const exposed = fields.filter((each) => each.exposed);
    const chain = [
      "typeDef",
      link("withObject", this.about(object)),
      ...methods.map((each) => link("withFunction", { function: this.function(each, optionsOf(each)) })),
      ...exposed.map((each) => link("withField", { ...this.about(each), typeDef: this.type(each.type) })),
      ...(construct ? [link("withConstructor", { function: construct })] : []),
    ];
    return this.id("TypeDef", chain, object);
  }

  private enum(declared: EnumOutline): Promise<string> {
    const chain = [
      "typeDef",
      link("withEnum", { ...this.about(declared), deprecated: undefined }),
      ...declared.members.map((each) => link("withEnumMember", { ...this.about(each), value: String(each.value) })),
    ];
    return this.id("TypeDef", chain, declared);
  }

  private interface(declared: InterfaceOutline): Promise<string> {
    const chain = [
      "typeDef",
      link("withInterface", { ...this.about(declared), deprecated: undefined }),
      ...declared.methods.map((each) => link("withFunction", { function: this.function(each) })),
    ];
    return this.id("TypeDef", chain, declared);
  }

  private function(signature: Signature, options: readonly string[] = []): Promise<string> {
    const { name, description, deprecated, sourceMap } = this.about(signature);
    const chain = [
      link("function", { name, returnType: this.type(signature.result) }),
      field("withDescription", { description }),
      link("withSourceMap", { sourceMap }),
      ...signature.parameters.map((each) => this.parameter(each)),
      ...(deprecated === undefined ? [] : [field("withDeprecated", { reason: deprecated })]),
      ...options,
    ];
    return this.id("Function", chain, signature);
  }

  private parameter(parameter: Parameter): Link {
    const { type, optional, defaultValue, defaultPath, defaultAddress, ignore } = parameter;
    const defaults = { defaultValue, defaultPath, defaultAddress, ignore };
    return link("withArg", { ...this.about(parameter), typeDef: this.type(type, optional), ...defaults });
  }

  private type(type: Type, optional = type.kind === "VOID_KIND"): Promise<string> {
    return this.id("TypeDef", ["typeDef", this.kind(type), ...(optional ? [field("withOptional", { optional })] : [])]);
  }

  private kind(type: Type): Link {
    if ("element" in type) return link("withListOf", { elementType: this.type(type.element) });
    if (!("name" in type)) return field("withKind", { kind: Symbol(type.kind) });
    const isOwn = this.outline.objects.some(({ name }) => name === type.name);
    // The SDK puts a `_` behind a name that JavaScript has taken.
    return field(NAMING[type.kind], { name: isOwn ? type.name : type.name.replace(/_$/, "") });
  }

  private about({ name, description, deprecated, place }: Declared): Record<string, unknown> {
    return { name, description, deprecated, sourceMap: this.id("SourceMap", [field("sourceMap", { ...place })]) };
  }

  private async id(type: string, chain: readonly Link[], declared?: Declared): Promise<string> {
    const place = declared?.place;
    const where = place && `${posix.join(this.outline.code, place.filename)}:${place.line}:${place.column}`;
    return this.ids.of(type, await Promise.all(chain.map((each) => Promise.resolve(each))), where);
  }
}

/** A field whose arguments may be IDs that are still on their way. */
async function link(name: string, args: Readonly<Record<string, unknown>>): Promise<string> {
  const settled = Object.entries(args).map(async ([key, value]) => [key, await value] as const);
  return field(name, Object.fromEntries(await Promise.all(settled)));
}

function optionsOf({ cache, marks }: Method): string[] {
  if (!cache) return [...marks];
  const policy = cache === "never" ? "Never" : cache === "session" ? "PerSession" : "Default";
  const timeToLive = policy === "Default" ? cache : undefined;
  return [...marks, field("withCachePolicy", { policy: Symbol(policy), timeToLive })];
}
