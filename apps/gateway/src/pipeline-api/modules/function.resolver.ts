import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import { parseJson, type Request } from "#engine";
import { type ArgumentDefaults, newFunction, withArgument } from "#modules";
import type { CachePolicy, FunctionArg, FunctionDef } from "#pipeline";
import { fields, type NoteArgs, notesOf } from "./notes.js";

const { COMMON, PLACE, DEPRECATED, MODULE } = fields;

export const functionSchema = /* GraphQL */ `
  "JSON, written as a string."
  scalar JSON

  "How long a function's result is kept."
  enum FunctionCachePolicy {
    "For its time to live, or else 7 days, for the whole team." Default
    "Until the outermost session ends." PerSession
    "Not at all: each call runs." Never
  }

  "A function's declaration."
  type Function {
    ${COMMON} ${PLACE} ${DEPRECATED} ${MODULE}
    "In the order of their declaration." args: [FunctionArg!]!
    "The type of its result." returnType: TypeDef!
    "Adds an argument, which may have one of the three defaults."
    withArg(
      name: String!
      typeDef: ID!
      description: String = ""
      defaultValue: JSON
      defaultPath: String = ""
      ignore: [String!] = []
      sourceMap: ID
      deprecated: String
      defaultAddress: String = ""
    ): Function!
    "Sets how long its result is kept. timeToLive is from 1s to 168h, or 0 for never."
    withCachePolicy(policy: FunctionCachePolicy!, timeToLive: String): Function!
    "For Dagger's command check. Here it stays an ordinary function." withCheck: Function!
    "Marks it as deprecated." withDeprecated(reason: String): Function!
    "Sets its description." withDescription(description: String!): Function!
    "For Dagger's command generate. Here it stays an ordinary function." withGenerator: Function!
    "Says where it is declared." withSourceMap(sourceMap: ID!): Function!
    "For Dagger's command up. Here it stays an ordinary function." withUp: Function!
  }

  "One argument of a function."
  type FunctionArg {
    ${COMMON} ${PLACE} ${DEPRECATED}
    "The image of a Container that is not given." defaultAddress: String!
    "The path, in the module's context, of a Directory or File that is not given." defaultPath: String!
    "Its value if it is not given. Empty if it has none." defaultValue: JSON!
    "Patterns for what is left out of a Directory." ignore: [String!]!
    "Its type." typeDef: TypeDef!
  }

  extend type Query {
    "A function with no arguments yet." function(name: String!, returnType: ID!): Function!
  }
`;

@Resolver("Function")
export class FunctionResolver {
  @Query()
  async function(
    @Context() request: Request,
    @Args() args: { name: string; returnType: string },
  ): Promise<FunctionDef> {
    return newFunction(args.name, await request.load("TypeDef", args.returnType));
  }

  @ResolveField()
  async withArg(
    owner: FunctionDef,
    args: NoteArgs & ArgumentDefaults & { typeDef: string },
    request: Request,
  ): Promise<FunctionDef> {
    const defaultValue = args.defaultValue === "" ? undefined : args.defaultValue;
    if (defaultValue !== undefined) parseJson(defaultValue);
    const [typeDef, notes] = await Promise.all([request.load("TypeDef", args.typeDef), notesOf(request, args)]);
    return withArgument(owner, args.name, typeDef, { ...args, ...notes, sourceMap: notes.sourceMap, defaultValue });
  }

  /** The time is checked when the module is loaded, where its file and line are known. */
  @ResolveField()
  withCachePolicy(
    owner: FunctionDef,
    { policy, timeToLive }: { policy: CachePolicy; timeToLive?: string },
  ): FunctionDef {
    return { ...owner, cachePolicy: policy, timeToLive };
  }

  @ResolveField()
  withDescription(owner: FunctionDef, { description }: { description: string }): FunctionDef {
    return { ...owner, description: description.trim() };
  }

  @ResolveField()
  withDeprecated(owner: FunctionDef, { reason = "" }: { reason?: string }): FunctionDef {
    return { ...owner, deprecated: reason };
  }

  @ResolveField()
  async withSourceMap(owner: FunctionDef, args: { sourceMap: string }, request: Request): Promise<FunctionDef> {
    return { ...owner, sourceMap: await request.load("SourceMap", args.sourceMap) };
  }

  /* These three tell commands of Dagger's that are not served what to call. Modules that use them still have to load. */

  @ResolveField()
  withCheck(owner: FunctionDef): FunctionDef {
    return owner;
  }

  @ResolveField()
  withGenerator(owner: FunctionDef): FunctionDef {
    return owner;
  }

  @ResolveField()
  withUp(owner: FunctionDef): FunctionDef {
    return owner;
  }
}

@Resolver("FunctionArg")
export class FunctionArgResolver {
  @ResolveField()
  defaultValue({ defaultValue }: FunctionArg): string {
    return defaultValue ?? "";
  }
}
