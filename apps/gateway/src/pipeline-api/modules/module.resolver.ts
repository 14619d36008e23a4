import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import { EMPTY_MODULE, type Request } from "#engine";
import { loadedOf, type Served, servedTypeDefs } from "#modules";
import { InputError, type Module, type TypeDef } from "#pipeline";

export const moduleSchema = /* GraphQL */ `
  "A set of types with functions. A runtime builds one to describe its code, and asModule gives one that can be served."
  type Module implements Syncer {
    "The modules that it calls."
    dependencies: [Module!]!
    "What its author says of it."
    description: String!
    "Its enums."
    enums: [TypeDef!]!
    "Its interfaces."
    interfaces: [TypeDef!]!
    "Its name."
    name: String!
    "Its objects. The main one has its name."
    objects: [TypeDef!]!
    "Adds it to this session's schema. entrypoint also puts its main object's members on Query."
    serve(includeDependencies: Boolean, entrypoint: Boolean): Void
    "Gives its ID."
    sync: ID!
    "Sets its description."
    withDescription(description: String!): Module!
    "Adds an enum."
    withEnum(enum: ID!): Module!
    "Adds an interface."
    withInterface(iface: ID!): Module!
    "Adds an object."
    withObject(object: ID!): Module!
  }

  extend type Query {
    "The types of this session's schema."
    currentTypeDefs(
      "Also gives each list, optional and plain type that those refer to."
      returnAllTypes: Boolean = false
      "Leaves the core's own functions out of Query."
      hideCore: Boolean
    ): [TypeDef!]!
    "A module with no types yet."
    module: Module!
  }
`;

@Resolver("Module")
export class ModuleResolver {
  @Query()
  module(): Module {
    return EMPTY_MODULE;
  }

  @Query()
  currentTypeDefs(
    @Context() { session }: Request,
    @Args() args: { returnAllTypes: boolean; hideCore?: boolean },
  ): TypeDef[] {
    return servedTypeDefs(session.farm.catalog.core, session.modules.served, args);
  }

  @ResolveField()
  dependencies({ loaded }: Module): readonly Module[] {
    return loaded?.dependencies ?? [];
  }

  @ResolveField()
  serve(module: Module, args: { includeDependencies?: boolean; entrypoint?: boolean }, { session }: Request): null {
    const { dependencies } = loadedOf(module);
    const others = args.includeDependencies ? dependencies.map((each): Served => ({ module: each, as: "module" })) : [];
    session.modules.serve([...others, { module, as: args.entrypoint ? "entrypoint" : "module" }]);
    return null;
  }

  @ResolveField()
  sync(module: Module, _args: object, request: Request): Promise<string> {
    return request.idOf(module);
  }

  @ResolveField()
  withDescription(module: Module, { description }: { description: string }): Module {
    return { ...unloaded(module), description: description.trim() };
  }

  @ResolveField()
  async withObject(module: Module, args: { object: string }, request: Request): Promise<Module> {
    return { ...unloaded(module), objects: [...module.objects, await typeOf(request, args.object, "asObject")] };
  }

  @ResolveField()
  async withInterface(module: Module, args: { iface: string }, request: Request): Promise<Module> {
    return {
      ...unloaded(module),
      interfaces: [...module.interfaces, await typeOf(request, args.iface, "asInterface")],
    };
  }

  @ResolveField()
  async withEnum(module: Module, args: { enum: string }, request: Request): Promise<Module> {
    return { ...unloaded(module), enums: [...module.enums, await typeOf(request, args.enum, "asEnum")] };
  }
}

/** Whoever could add a function to a loaded module could call its private ones, with its volumes. */
function unloaded(module: Module): Module {
  if (module.loaded) throw new InputError(`the module ${module.name} is loaded, and only its source can change it`);
  return module;
}

async function typeOf(request: Request, id: string, wanted: "asObject" | "asInterface" | "asEnum"): Promise<TypeDef> {
  const type = await request.load("TypeDef", id);
  if (type[wanted]) return type;
  throw new InputError(
    `a type of the kind ${type.kind} was given, where an ${wanted.slice(2).toLowerCase()} is expected`,
  );
}
