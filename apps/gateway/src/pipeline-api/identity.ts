import { Kind, parse } from "graphql";
import type { Request } from "#engine";
import type { Value, ValueType } from "#pipeline";

const ID_FIELD = `"Names this value for later queries of the same team. Asking for it runs nothing." id: ID!`;

const identitySchema = (types: readonly string[]): string => /* GraphQL */ `
  "A value that an ID can name."
  interface Node { ${ID_FIELD} }

  "A value whose work can be forced."
  interface Syncer implements Node {
    ${ID_FIELD}
    "Runs all that the value needs, and gives its ID."
    sync: ID!
  }

  extend type Query implements Node {
    ${ID_FIELD}
    "The value that an ID names."
    node(id: ID!): Node
    ${types.map((type) => `"The ${type} that an ID names." load${type}FromID(id: ${type}ID!): ${type}!`).join("\n")}
  }

  ${types.map((type) => `"The ID of one ${type}." scalar ${type}ID`).join("\n")}
  ${types.map((type) => `extend type ${type} implements Node { ${ID_FIELD} }`).join("\n")}
`;

const id = (value: Value, _args: object, request: Request): Promise<string> => request.idOf(value);

const __resolveType = ({ type }: Value): string => type;

const loader =
  (type: ValueType) =>
  (_root: unknown, args: { id: unknown }, request: Request): Promise<Value> =>
    request.load(type, String(args.id));

const identityResolvers = (types: readonly ValueType[]): Record<string, object> => ({
  ...Object.fromEntries(types.map((type) => [type, { id }])),
  Node: { __resolveType },
  Syncer: { __resolveType },
  Query: {
    id: (_root: unknown, _args: object, request: Request): Promise<string> => request.idOf({ type: "Query" }),
    node: (_root: unknown, args: { id: string }, request: Request): Promise<Value> => request.loadAny(args.id),
    ...Object.fromEntries(types.map((type) => [`load${type}FromID`, loader(type)])),
  },
});

/** Gives each object type of a schema its `id`, and the older clients' way to load one. */
export function withIdentity(schema: string): { typeDefs: string; resolvers: Record<string, object> } {
  const types = parse(schema)
    .definitions.flatMap((each) => (each.kind === Kind.OBJECT_TYPE_DEFINITION ? [each.name.value as ValueType] : []))
    .filter((type) => type !== "Query");
  return { typeDefs: schema + identitySchema(types), resolvers: identityResolvers(types) };
}
