import { type GraphQLField, type GraphQLSchema, isObjectType } from "graphql";

/** graphql-js follows a chain by recursion for as long as its resolvers answer at once. */
const FIELDS_PER_STACK = 64;

/** Gives every resolver two things: an argument that is null counts as not given, and no chain overflows the stack. */
export function withFieldRules(schema: GraphQLSchema): GraphQLSchema {
  let calls = 0;
  const apply = (field: GraphQLField<unknown, unknown, Record<string, unknown>>): void => {
    const { resolve } = field;
    if (!resolve) return;
    field.resolve = (source, args, context, info): unknown => {
      for (const { name, defaultValue } of field.args) args[name] ??= defaultValue;
      const value = resolve(source, args, context, info);
      return ++calls % FIELDS_PER_STACK === 0 ? Promise.resolve(value) : value;
    };
  };
  for (const type of Object.values(schema.getTypeMap())) {
    if (isObjectType(type) && !type.name.startsWith("__")) Object.values(type.getFields()).forEach(apply);
  }
  return schema;
}
