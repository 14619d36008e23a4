import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import { type Invocation, parseJson, type Request } from "#engine";
import { loadedOf } from "#modules";
import {
  directories,
  type Directory,
  type File,
  type FunctionError,
  InputError,
  type LoadedModule,
  type Module,
  type NamedJson,
  type Value,
} from "#pipeline";
import { type FilterArgs, filterOf } from "../arguments.js";

export const callSchema = /* GraphQL */ `
  "The call that this session was opened for."
  type FunctionCall {
    "The arguments that are set."
    inputArgs: [FunctionCallArgValue!]!
    "The function's name in the source. Empty for a constructor."
    name: String!
    "The fields of the object that it is called on."
    parent: JSON!
    "That object's type. Empty asks the module to describe itself."
    parentName: String!
    "Reports that the function failed."
    returnError(error: ID!): Void
    "Reports the function's result."
    returnValue(value: JSON!): Void
  }

  "One argument of a call."
  type FunctionCallArgValue {
    "Its name in the source."
    name: String!
    "Its value."
    value: JSON!
  }

  "The module whose function this session was opened for."
  type CurrentModule {
    "The modules that it calls."
    dependencies: [Module!]!
    "Its name in its own dagger.json."
    name: String!
    "Its code."
    source: Directory!
    "A directory in the function's working folder, as it is now."
    workdir(path: String!, exclude: [String!] = [], include: [String!] = [], gitignore: Boolean = false): Directory!
    "A file in the function's working folder, as it is now."
    workdirFile(path: String!): File!
  }

  "A function's failure."
  type Error {
    "What went wrong."
    message: String!
    "They become the extensions of the caller's error."
    values: [ErrorValue!]!
    "Adds a value."
    withValue(name: String!, value: JSON!): Error!
  }

  "One fact about a failure."
  type ErrorValue {
    "Its name."
    name: String!
    "Its value."
    value: JSON!
  }

  extend type Query {
    "For a module's runtime: what it is asked to do."
    currentFunctionCall: FunctionCall!
    "For a module's functions: their own module."
    currentModule: CurrentModule!
    "A failure, for returnError."
    error(message: String!): Error!
  }
`;

@Resolver("FunctionCall")
export class FunctionCallResolver {
  @Query()
  currentFunctionCall(@Context() request: Request): Value {
    invocationOf(request);
    return { type: "FunctionCall" };
  }

  @ResolveField()
  inputArgs(_call: unknown, _args: object, request: Request): Promise<NamedJson[]> {
    return invocationOf(request).inputArgs(request);
  }

  @ResolveField()
  name(_call: unknown, _args: object, request: Request): string {
    return invocationOf(request).question.name;
  }

  @ResolveField()
  parent(_call: unknown, _args: object, request: Request): Promise<string> {
    return invocationOf(request).parentJson(request);
  }

  @ResolveField()
  parentName(_call: unknown, _args: object, request: Request): string {
    return invocationOf(request).question.parentName;
  }

  @ResolveField()
  async returnError(_call: unknown, { error }: { error: string }, request: Request): Promise<void> {
    await invocationOf(request).returnError(await request.load("Error", error));
  }

  @ResolveField()
  returnValue(_call: unknown, { value }: { value: string }, request: Request): Promise<void> {
    return invocationOf(request).returnValue(request, value);
  }
}

@Resolver("CurrentModule")
export class CurrentModuleResolver {
  @Query()
  currentModule(@Context() request: Request): Value {
    invocationOf(request);
    return { type: "CurrentModule" };
  }

  @ResolveField()
  dependencies(_module: unknown, _args: object, request: Request): readonly Module[] {
    return moduleOf(request).dependencies;
  }

  @ResolveField()
  name(_module: unknown, _args: object, request: Request): string {
    return moduleOf(request).source.originalName;
  }

  @ResolveField()
  source(_module: unknown, _args: object, request: Request): Directory {
    const { files, code } = moduleOf(request).source;
    return directories.directory(files, code);
  }

  @ResolveField()
  workdir(_module: unknown, args: FilterArgs & { path: string }, request: Request): Promise<Directory> {
    return invocationOf(request).folder.directory(args.path, filterOf(args));
  }

  @ResolveField()
  workdirFile(_module: unknown, { path }: { path: string }, request: Request): Promise<File> {
    return invocationOf(request).folder.file(path);
  }
}

@Resolver("Error")
export class ErrorResolver {
  @Query()
  error(@Args() { message }: { message: string }): FunctionError {
    return { type: "Error", message, values: [] };
  }

  @ResolveField()
  withValue(error: FunctionError, { name, value }: { name: string; value: string }): FunctionError {
    parseJson(value);
    return { ...error, values: [...error.values, { type: "ErrorValue", name, value }] };
  }
}

function invocationOf({ session }: Request): Invocation {
  if (session.invocation) return session.invocation;
  throw new InputError("this session is not a module function's, so it has no current module or call");
}

function moduleOf(request: Request): LoadedModule {
  return loadedOf(invocationOf(request).question.module);
}
