import { Args, Query, ResolveField, Resolver } from "@nestjs/graphql";
import type { GraphQLObjectType, GraphQLSchema } from "graphql";
import type { Request } from "#engine";
import {
  listOf,
  namedType,
  plainType,
  spellType,
  withConstructor,
  withEnumMember,
  withField,
  withFunction,
} from "#modules";
import type { EnumTypeDef, ObjectTypeDef, SourceMap, TypeDef, TypeKind } from "#pipeline";
import { fields, type NoteArgs, notesOf } from "./notes.js";

const { COMMON, PLACE, DEPRECATED, MODULE } = fields;
const KINDS = [
  "STRING",
  "INTEGER",
  "FLOAT",
  "BOOLEAN",
  "SCALAR",
  "LIST",
  "OBJECT",
  "INTERFACE",
  "INPUT",
  "VOID",
  "ENUM",
];

export const typeDefSchema = /* GraphQL */ `
  "The kinds of type. Each has two names, and answers use the longer."
  enum TypeDefKind { ${KINDS.map((kind) => `${kind}_KIND`).join(" ")} ${KINDS.join(" ")} }

  "A type, as a module declares it or refers to it."
  type TypeDef {
    "Set for an enum." asEnum: EnumTypeDef
    "Set for an input object." asInput: InputTypeDef
    "Set for an interface." asInterface: InterfaceTypeDef
    "Set for a list." asList: ListTypeDef
    "Set for an object." asObject: ObjectTypeDef
    "Set for a scalar that has a name of its own." asScalar: ScalarTypeDef
    "Which of the as-fields is set, if any." kind: TypeDefKind!
    "Its name, as in Container or [String]." name: String!
    "Whether null is a value of it." optional: Boolean!
    "Gives an object its constructor." withConstructor(function: ID!): TypeDef!
    "Makes it an enum." withEnum(name: String!, description: String = "", sourceMap: ID): TypeDef!
    "Adds a member to an enum." withEnumMember(name: String!, value: String = "", description: String = "", sourceMap: ID, deprecated: String): TypeDef!
    "Adds a member whose name is its value." withEnumValue(value: String!, description: String = "", sourceMap: ID, deprecated: String): TypeDef!
    "Adds a field to an object." withField(name: String!, typeDef: ID!, description: String = "", sourceMap: ID, deprecated: String): TypeDef!
    "Adds a function to an object or an interface." withFunction(function: ID!): TypeDef!
    "Makes it an interface." withInterface(name: String!, description: String = "", sourceMap: ID): TypeDef!
    "Sets its kind." withKind(kind: TypeDefKind!): TypeDef!
    "Makes it a list." withListOf(elementType: ID!): TypeDef!
    "Makes it an object." withObject(name: String!, description: String = "", sourceMap: ID, deprecated: String): TypeDef!
    "Says whether null is a value of it." withOptional(optional: Boolean!): TypeDef!
    "Makes it a scalar with a name of its own." withScalar(name: String!, description: String = ""): TypeDef!
  }

  "An object's declaration."
  type ObjectTypeDef {
    ${COMMON} ${PLACE} ${DEPRECATED} ${MODULE}
    "What makes a module's main object." constructor: Function
    "What can be read with no call." fields: [FieldTypeDef!]!
    "What can be called." functions: [Function!]!
  }

  "An interface's declaration."
  type InterfaceTypeDef { ${COMMON} ${PLACE} ${MODULE} "What an object needs to implement it." functions: [Function!]! }

  "A field's declaration."
  type FieldTypeDef { ${COMMON} ${PLACE} ${DEPRECATED} "Its type." typeDef: TypeDef! }

  "An enum's declaration."
  type EnumTypeDef {
    ${COMMON} ${PLACE} ${MODULE}
    "In the order of their declaration." members: [EnumValueTypeDef!]!
    "The same as members." values: [EnumValueTypeDef!]!
  }

  "One member of an enum."
  type EnumValueTypeDef { ${COMMON} ${PLACE} ${DEPRECATED} "What it stands for in the module's code." value: String! }

  "An input object of the core."
  type InputTypeDef { "Its name in the schema." name: String! "Its members." fields: [FieldTypeDef!]! }

  "A scalar that has a name of its own."
  type ScalarTypeDef { ${COMMON} ${MODULE} }

  "A list's type."
  type ListTypeDef { "The type of each item." elementTypeDef: TypeDef! }

  "A place in a module's code."
  type SourceMap {
    "Counted from 1." column: Int!
    "Relative to the module's code." filename: String!
    "Counted from 1." line: Int!
    "The module's name, once it is loaded." module: String!
    "Always empty: the farm knows no web address of a file." url: String!
  }

  extend type Query {
    "A place in a module's code." sourceMap(filename: String!, line: Int!, column: Int!): SourceMap!
    "A type to build on. It starts as Void." typeDef: TypeDef!
  }
`;

@Resolver("TypeDef")
export class TypeDefResolver {
  @Query()
  typeDef(): TypeDef {
    return plainType("VOID_KIND");
  }

  @Query()
  sourceMap(@Args() { filename, line, column }: Pick<SourceMap, "filename" | "line" | "column">): SourceMap {
    return { type: "SourceMap", module: "", filename, line, column, url: "" };
  }

  @ResolveField()
  name(type: TypeDef): string {
    return spellType({ ...type, optional: false });
  }

  @ResolveField()
  withKind(type: TypeDef, args: { kind: string }): TypeDef {
    const kind = args.kind.replace(/(_KIND)?$/, "_KIND") as TypeKind;
    return kind === type.kind ? type : plainType(kind, type.optional);
  }

  @ResolveField()
  withOptional(type: TypeDef, { optional }: { optional: boolean }): TypeDef {
    return { ...type, optional };
  }

  @ResolveField()
  async withListOf({ optional }: TypeDef, args: { elementType: string }, request: Request): Promise<TypeDef> {
    return { ...listOf(await request.load("TypeDef", args.elementType)), optional };
  }

  @ResolveField()
  withObject(type: TypeDef, args: NoteArgs, request: Request): Promise<TypeDef> {
    return named("OBJECT_KIND", type, args, request);
  }

  @ResolveField()
  withInterface(type: TypeDef, args: NoteArgs, request: Request): Promise<TypeDef> {
    return named("INTERFACE_KIND", type, args, request);
  }

  @ResolveField()
  withEnum(type: TypeDef, args: NoteArgs, request: Request): Promise<TypeDef> {
    return named("ENUM_KIND", type, args, request);
  }

  @ResolveField()
  withScalar(type: TypeDef, args: NoteArgs, request: Request): Promise<TypeDef> {
    return named("SCALAR_KIND", type, args, request);
  }

  @ResolveField()
  async withField(type: TypeDef, args: NoteArgs & { typeDef: string }, request: Request): Promise<TypeDef> {
    return withField(type, args.name, await request.load("TypeDef", args.typeDef), await notesOf(request, args));
  }

  @ResolveField()
  async withFunction(type: TypeDef, args: { function: string }, request: Request): Promise<TypeDef> {
    return withFunction(type, await request.load("Function", args.function));
  }

  @ResolveField()
  async withConstructor(type: TypeDef, args: { function: string }, request: Request): Promise<TypeDef> {
    return withConstructor(type, await request.load("Function", args.function));
  }

  @ResolveField()
  async withEnumMember(type: TypeDef, args: NoteArgs & { value: string }, request: Request): Promise<TypeDef> {
    return withEnumMember(type, args.name, args.value, await notesOf(request, args));
  }

  @ResolveField()
  async withEnumValue(type: TypeDef, args: NoteArgs & { value: string }, request: Request): Promise<TypeDef> {
    return withEnumMember(type, args.value, args.value, await notesOf(request, args), args.value);
  }
}

@Resolver("EnumTypeDef")
export class EnumTypeDefResolver {
  @ResolveField()
  values({ members }: EnumTypeDef): EnumTypeDef["members"] {
    return members;
  }
}

/** Nest attaches no resolver that is called `constructor`. */
export function withConstructorField(schema: GraphQLSchema): GraphQLSchema {
  const fields = Object.values((schema.getType("ObjectTypeDef") as GraphQLObjectType).getFields());
  for (const field of fields) if (field.name === "constructor") field.resolve = ({ maker }: ObjectTypeDef) => maker;
  return schema;
}

async function named(kind: TypeKind, { optional }: TypeDef, args: NoteArgs, request: Request): Promise<TypeDef> {
  return { ...namedType(kind, args.name, await notesOf(request, args)), optional };
}
