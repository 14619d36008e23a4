import { posix } from "node:path";
import {
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  isEnumType,
  isListType,
  isObjectType,
  isRequiredArgument,
} from "graphql";
import type { Workshop } from "#modules";
import {
  CACHE,
  type Described,
  type Order,
  type SchemaField,
  type SchemaRef,
  type SchemaType,
  SOURCE,
} from "./layout.js";
import { modulePathOf } from "./template.js";

export function orderFor({ source, schema, added }: Workshop): Order {
  const queryFields = schema.getQueryType()?.getFields() ?? {};
  return {
    name: source.originalName,
    modulePath: modulePathOf(source.originalName),
    source: SOURCE,
    root: posix.resolve(SOURCE + source.root),
    code: posix.resolve(SOURCE + source.code),
    cache: CACHE,
    types: added.types.flatMap((name) => schema.getType(name) ?? []).map((type) => typeOf(schema, type)),
    constructors: added.fields.flatMap((name) => queryFields[name] ?? []).map((field) => fieldOf(schema, field)),
  };
}

function typeOf(schema: GraphQLSchema, type: GraphQLNamedType): SchemaType {
  const fields = isObjectType(type) ? Object.values(type.getFields()).filter(({ name }) => name !== "id") : [];
  const members = isEnumType(type) ? type.getValues() : [];
  return {
    ...described(type),
    kind: refOf(type).kind,
    fields: fields.map((field) => fieldOf(schema, field)),
    members: members.map((member) => ({ ...described(member), value: (member.extensions.value ?? "") as string })),
  };
}

function fieldOf(schema: GraphQLSchema, field: GraphQLField<unknown, unknown>): SchemaField {
  const args = field.args.map((arg) => ({
    ...described(arg),
    type: refOf(arg.type, schema.getType(String(arg.extensions.expectedType))),
    optional: !isRequiredArgument(arg),
  }));
  return { ...described(field), type: refOf(field.type), arguments: args };
}

function refOf(type: GraphQLType, named = getNamedType(type)): SchemaRef {
  const nullable = getNullableType(type);
  const lists = isListType(nullable) ? refOf(nullable.ofType).lists + 1 : 0;
  const kind = isObjectType(named) ? "object" : isEnumType(named) ? "enum" : "scalar";
  return { name: named.name, kind: named.extensions.isInterface ? "interface" : kind, lists };
}

function described(part: { name: string; description?: string | null; deprecationReason?: string | null }): Described {
  return { name: part.name, description: part.description ?? "", deprecated: part.deprecationReason ?? undefined };
}
