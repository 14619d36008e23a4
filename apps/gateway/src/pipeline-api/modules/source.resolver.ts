import { posix } from "node:path";
import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import {
  editorFilesOf,
  emptySource,
  loadModule,
  placeInDirectory,
  placeOf,
  type Request,
  sourceAt,
  spellPlace,
  withDependencies,
} from "#engine";
import { type Directory, InputError, type Module, type ModuleOrigin, type ModuleSource } from "#pipeline";

export const sourceSchema = /* GraphQL */ `
  "Where a module's files come from. Each has two names, and answers use the longer."
  enum ModuleSourceKind {
    LOCAL_SOURCE
    GIT_SOURCE
    DIR_SOURCE
    LOCAL
    GIT
    DIR
  }

  "A module's files, and those of its dependencies. None of its code has run."
  type ModuleSource implements Syncer {
    "Builds the module, and has it describe itself."
    asModule: Module!
    "Where it is, in a form that moduleSource takes."
    asString: String!
    "The commit of a module in git. Empty for any other."
    commit: String!
    "Whether it has a dagger.json."
    configExists: Boolean!
    "A digest of its files and its dependencies."
    digest: String!
    "What an editor needs, at its place in the module's context."
    generatedContextDirectory: Directory!
    "Where its files come from."
    kind: ModuleSourceKind!
    "For a module in a folder: the top of its git repository, or else that folder."
    localContextDirectoryPath: String!
    "Its name."
    moduleName: String!
    "The folder of its dagger.json, relative to its context."
    sourceRootSubpath: String!
    "Gives its ID."
    sync: ID!
  }

  extend type Query {
    "The module in a folder of the client's machine, or in git, as HOST/REPOSITORY[/FOLDER][@VERSION]."
    moduleSource(
      refString: String!
      "A commit to use in place of the version."
      refPin: String = ""
      "Does not look for dagger.json in the folders above."
      disableFindUp: Boolean = false
      "Takes a folder that has no dagger.json."
      allowNotExists: Boolean = false
      "Any other kind is an error."
      requireKind: ModuleSourceKind
    ): ModuleSource!
  }

  extend type Directory {
    "The module whose dagger.json is in this folder of the directory, loaded."
    asModule(sourceRootPath: String = "."): Module!
    "The same module's files."
    asModuleSource(sourceRootPath: String = "."): ModuleSource!
  }
`;

interface SourceArgs {
  readonly refString: string;
  readonly refPin: string;
  readonly disableFindUp: boolean;
  readonly allowNotExists: boolean;
  readonly requireKind?: string;
}

@Resolver("ModuleSource")
export class SourceResolver {
  @Query()
  async moduleSource(@Context() request: Request, @Args() args: SourceArgs): Promise<ModuleSource> {
    const place = await placeOf(request, args.refString, args.refPin, !args.disableFindUp);
    const required = args.requireKind?.replace(/(_SOURCE)?$/, "_SOURCE") ?? place.origin.kind;
    if (required !== place.origin.kind) {
      throw new InputError(`${spellPlace(place)} is of the kind ${place.origin.kind}, and ${required} is required`);
    }
    return !place.config && args.allowNotExists ? emptySource(place) : sourceAt(request, place);
  }

  @ResolveField()
  asModule(source: ModuleSource, _args: object, request: Request): Promise<Module> {
    return loadModule(request, source);
  }

  @ResolveField()
  asString(source: ModuleSource): string {
    return spellPlace(source);
  }

  @ResolveField()
  commit({ origin }: ModuleSource): string {
    return origin.kind === "GIT_SOURCE" ? origin.ref.commit : "";
  }

  @ResolveField()
  configExists({ name }: ModuleSource): boolean {
    return name !== "";
  }

  @ResolveField()
  async generatedContextDirectory(source: ModuleSource, _args: object, request: Request): Promise<Directory> {
    return editorFilesOf(request, await withDependencies(request, source));
  }

  @ResolveField()
  kind({ origin }: ModuleSource): ModuleOrigin["kind"] {
    return origin.kind;
  }

  @ResolveField()
  localContextDirectoryPath(source: ModuleSource): string {
    if (source.origin.kind === "LOCAL_SOURCE") return source.origin.context;
    throw new InputError(`${spellPlace(source)} is not in a folder of the client's machine`);
  }

  @ResolveField()
  moduleName({ name }: ModuleSource): string {
    return name;
  }

  @ResolveField()
  sourceRootSubpath({ root }: ModuleSource): string {
    return posix.join(".", root).replace(/\/$/, "");
  }

  @ResolveField()
  sync(source: ModuleSource, _args: object, request: Request): Promise<string> {
    return request.idOf(source);
  }
}

@Resolver("Directory")
export class DirectoryModuleResolver {
  @ResolveField()
  async asModuleSource(
    directory: Directory,
    args: { sourceRootPath: string },
    request: Request,
  ): Promise<ModuleSource> {
    return sourceAt(request, await placeInDirectory(request, directory, args.sourceRootPath));
  }

  @ResolveField()
  async asModule(directory: Directory, args: { sourceRootPath: string }, request: Request): Promise<Module> {
    return loadModule(request, await this.asModuleSource(directory, args, request));
  }
}
