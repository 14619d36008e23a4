import type { Request } from "#engine";
import type { Value, ValueType } from "#pipeline";

const LOADABLE = [
  "CacheVolume",
  "Container",
  "Directory",
  "EnvVariable",
  "File",
  "Host",
  "Label",
  "Secret",
] satisfies ValueType[];

const ID_FIELD = `"Names this value for later queries of the same team. Asking for it runs nothing." id: ID!`;

/** The same few lines give each type its `id`, and the older clients' way to load one. */
export const identitySchema = /* GraphQL */ `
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
    ${LOADABLE.map((type) => `"The ${type} that an ID names." load${type}FromID(id: ${type}ID!): ${type}!`).join("\n")}
  }

  ${LOADABLE.map((type) => `"The ID of one ${type}." scalar ${type}ID`).join("\n")}
  ${LOADABLE.map((type) => `extend type ${type} implements Node { ${ID_FIELD} }`).join("\n")}
`;

const id = (value: Value | undefined, _args: object, request: Request): Promise<string> =>
  request.idOf(value ?? { type: "Query" });

const __resolveType = ({ type }: Value): string => type;

const loader =
  (type: ValueType) =>
  (_root: unknown, args: { id: unknown }, request: Request): Promise<Value> =>
    request.load(type, String(args.id));

export const identityResolvers = {
  ...Object.fromEntries(LOADABLE.map((type) => [type, { id }])),
  Node: { __resolveType },
  Syncer: { __resolveType },
  Query: {
    id,
    node: (_root: unknown, args: { id: string }, request: Request): Promise<Value> => request.loadAny(args.id),
    ...Object.fromEntries(LOADABLE.map((type) => [`load${type}FromID`, loader(type)])),
  },
};
