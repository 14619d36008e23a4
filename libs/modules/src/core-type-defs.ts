import {
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isListType,
  isNonNullType,
  isObjectType,
} from "graphql";
import type { FunctionDef, TypeDef, TypeKind } from "#pipeline";
import { queryFunctionsOf, type Served } from "./schema.js";
import { typesOf } from "./settle.js";
import {
  spellType,
  listOf,
  namedType,
  newFunction,
  type Notes,
  plainType,
  withArgument,
  withEnumMember,
  withFunction,
} from "./type-defs.js";

const PLAIN: Readonly<Record<string, TypeKind>> = {
  String: "STRING_KIND",
  Int: "INTEGER_KIND",
  Float: "FLOAT_KIND",
  Boolean: "BOOLEAN_KIND",
  Void: "VOID_KIND",
};

const described = new WeakMap<GraphQLSchema, TypeDef[]>();

/** The types of a session's schema. */
export function servedTypeDefs(
  core: GraphQLSchema,
  served: readonly Served[],
  { returnAllTypes, hideCore }: { readonly returnAllTypes: boolean; readonly hideCore?: boolean },
): TypeDef[] {
  const added = served.flatMap(queryFunctionsOf);
  const withModules = (type: TypeDef): TypeDef => {
    const { asObject } = type;
    if (asObject?.name !== "Query") return type;
    return { ...type, asObject: { ...asObject, functions: [...(hideCore ? [] : asObject.functions), ...added] } };
  };
  const types = [...coreTypeDefs(core).map(withModules), ...served.flatMap(({ module }) => typesOf(module))];
  if (!returnAllTypes) return types;
  const all = new Map(types.map((type) => [spellType(type), type]));
  for (const type of all.values()) {
    for (const other of referredToBy(type)) if (!all.has(spellType(other))) all.set(spellType(other), other);
  }
  return [...all.values()];
}

function referredToBy({ asList, asObject, asInterface, asInput }: TypeDef): TypeDef[] {
  const functions = (asObject ?? asInterface)?.functions ?? [];
  const typed = [...((asObject ?? asInput)?.fields ?? []), ...functions.flatMap(({ args }) => args)];
  return [
    ...(asList ? [asList.elementTypeDef] : []),
    ...functions.map(({ returnType }) => returnType),
    ...typed.map(({ typeDef }) => typeDef),
  ];
}

/** A schema's types, described as a module describes its own. An ID stands as the type that it names. */
function coreTypeDefs(schema: GraphQLSchema): TypeDef[] {
  const types =
    described.get(schema) ??
    Object.values(schema.getTypeMap())
      .filter(({ name }) => !name.startsWith("__") && !name.endsWith("ID") && !Object.hasOwn(PLAIN, name))
      .map(definitionOf);
  described.set(schema, types);
  return types;
}

function functionOf(field: GraphQLField<unknown, unknown>): FunctionDef {
  const made = newFunction(field.name, referenceTo(field.type, field.extensions), notesOf(field), field.name);
  return field.args.reduce((sofar, arg) => {
    const defaultValue = arg.defaultValue === undefined ? undefined : JSON.stringify(arg.defaultValue);
    return withArgument(
      sofar,
      arg.name,
      referenceTo(arg.type, arg.extensions),
      { ...notesOf(arg), defaultValue },
      arg.name,
    );
  }, made);
}

function definitionOf(type: GraphQLNamedType): TypeDef {
  const empty = namedType(kindOf(type), type.name, notesOf(type), type.name);
  if (isObjectType(type) || isInterfaceType(type)) {
    const fields = Object.values(type.getFields()).filter(({ name }) => name !== "id");
    return fields.map(functionOf).reduce(withFunction, empty);
  }
  if (isEnumType(type)) {
    return type
      .getValues()
      .reduce((sofar, each) => withEnumMember(sofar, each.name, "", notesOf(each), each.name), empty);
  }
  if (!isInputObjectType(type) || !empty.asInput) return empty;
  const fields = Object.values(type.getFields()).map((field) => {
    const { name, description } = field;
    return {
      type: "FieldTypeDef",
      name,
      originalName: name,
      description: description ?? "",
      typeDef: referenceTo(field.type, {}),
    } as const;
  });
  return { ...empty, asInput: { ...empty.asInput, fields } };
}

function referenceTo(given: GraphQLType, extensions: { readonly expectedType?: unknown }): TypeDef {
  const [type, optional] = [getNullableType(given), !isNonNullType(given)];
  if (isListType(type)) return { ...listOf(referenceTo(type.ofType, extensions)), optional };
  const { name } = type as GraphQLNamedType;
  const { expectedType } = extensions;
  if (typeof expectedType === "string")
    return { ...namedType("OBJECT_KIND", expectedType, {}, expectedType), optional };
  const kind = Object.hasOwn(PLAIN, name) ? PLAIN[name] : undefined;
  return kind ? plainType(kind, optional) : { ...namedType(kindOf(type), name, {}, name), optional };
}

function kindOf(type: unknown): TypeKind {
  if (isObjectType(type)) return "OBJECT_KIND";
  if (isInterfaceType(type)) return "INTERFACE_KIND";
  return isEnumType(type) ? "ENUM_KIND" : isInputObjectType(type) ? "INPUT_KIND" : "SCALAR_KIND";
}

function notesOf(each: { description?: string | null; deprecationReason?: string | null }): Notes {
  return { description: each.description ?? "", deprecated: each.deprecationReason ?? undefined };
}
