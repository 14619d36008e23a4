import { getNamedType, type GraphQLSchema, isObjectType } from "graphql";

/** What an argument of the type ID names: by `field.argument`, or else by the argument alone. */
const EXPECTED: Readonly<Record<string, string>> = {
  authHeader: "Secret",
  cache: "CacheVolume",
  elementType: "TypeDef",
  enum: "TypeDef",
  error: "Error",
  experimentalServiceHost: "Service",
  function: "Function",
  httpAuthHeader: "Secret",
  httpAuthToken: "Secret",
  id: "Node",
  iface: "TypeDef",
  object: "TypeDef",
  patch: "File",
  platformVariants: "Container",
  registryService: "Service",
  returnType: "TypeDef",
  secret: "Secret",
  secrets: "Secret",
  service: "Service",
  sourceMap: "SourceMap",
  sources: "File",
  ssh: "Socket",
  sshAuthSocket: "Socket",
  typeDef: "TypeDef",
  "cacheVolume.source": "Directory",
  "commonAncestor.other": "GitRef",
  "diff.other": "Directory",
  "import.source": "File",
  "withDirectory.source": "Directory",
  "withFile.source": "File",
  "withMountedCache.source": "Directory",
  "withMountedDirectory.source": "Directory",
  "withMountedFile.source": "File",
  "withMountedSecret.source": "Secret",
  "withRootfs.directory": "Directory",
  "withUnixSocket.source": "Socket",
};

/** Notes on each ID what it names, for `currentTypeDefs`. A field that gives an ID gives that of its own value. */
export function withExpectedTypes(schema: GraphQLSchema): GraphQLSchema {
  for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(type.getFields())) {
      if (getNamedType(field.type).name === "ID") field.extensions = { expectedType: type.name };
      for (const arg of field.args.filter((each) => getNamedType(each.type).name === "ID")) {
        const expectedType = EXPECTED[`${field.name}.${arg.name}`] ?? EXPECTED[arg.name];
        if (!expectedType) throw new Error(`nothing says what ${type.name}.${field.name} takes as ${arg.name}`);
        arg.extensions = { expectedType };
      }
    }
  }
  return schema;
}
