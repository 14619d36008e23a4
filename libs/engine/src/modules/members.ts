import type { GraphQLFieldResolver, GraphQLInterfaceType, GraphQLObjectType } from "graphql";
import {
  type AddedField,
  asGiven,
  constructorOf,
  type Extension,
  type Fields,
  interfaceIn,
  keepingOf,
  loadedOf,
  mainObjectOf,
  memberOf,
  objectOf,
  toDatum,
  toResult,
  unpack,
} from "#modules";
import {
  type FunctionDef,
  InputError,
  type Module,
  type ModuleInterface,
  type ModuleObject,
  type ObjectTypeDef,
  type TypeDef,
  type Value,
} from "#pipeline";
import type { Request } from "../request.js";
import { argumentsFor } from "./arguments.js";
import { call } from "./call.js";

type Args = Readonly<Record<string, unknown>>;
type Receiver = ModuleObject | ModuleInterface;

/** Gives a resolver to each field that modules have added to a schema. */
export function attachResolvers({ schema, types, fields }: Extension): void {
  const set = (type: string, name: string, resolve: GraphQLFieldResolver<never, Request, Args>): void => {
    const field = (schema.getType(type) as Partial<GraphQLObjectType>).getFields?.()[name];
    if (field) field.resolve = resolve as GraphQLFieldResolver<unknown, unknown>;
  };
  for (const type of types) set(type, "id", (value: Value, _args, request) => request.idOf(value));
  for (const added of fields) {
    set(added.type, added.field, (receiver: Receiver, args, request) => resolveField(request, added, receiver, args));
  }
  (schema.getType("Node") as GraphQLInterfaceType).resolveType = (value: Value, { session }: Request) =>
    value.type === "ModuleObject" || value.type === "ModuleInterface" ? session.modules.typeNameOf(value) : value.type;
}

async function resolveField(request: Request, added: AddedField, receiver: Receiver, args: Args): Promise<unknown> {
  const module = request.session.modules.named(added.module);
  if (added.member === undefined) return construct(request, module, args);
  const target = added.type === "Query" ? await construct(request, module, {}) : { ...receiver, module };
  return target.type === "ModuleObject"
    ? useMember(request, target, added.member, args)
    : useInterface(request, target, added.member, args);
}

async function construct(request: Request, module: Module, args: Args): Promise<ModuleObject> {
  const main = mainObjectOf(module) as ObjectTypeDef;
  const blank = objectOf(module, main.originalName, new Map());
  if (!main.maker) return blank;
  return ((await invoke(request, blank, constructorOf(module, main), args)) as ModuleObject | null) ?? blank;
}

async function useMember(request: Request, object: ModuleObject, name: string, args: Args): Promise<unknown> {
  const member = memberOf(object, name);
  if (!member) throw new InputError(`the object ${object.name} has no ${name}`);
  if (member.type === "Function") return invoke(request, object, member, args);
  return toResult(object.module, member.typeDef, (unpack(object.state) as Fields).get(member.originalName));
}

/** The object's own module has names of its own for each type, so arguments and result are converted twice. */
async function useInterface(
  request: Request,
  { module, name: type, object }: ModuleInterface,
  name: string,
  args: Args,
): Promise<unknown> {
  const wanted = interfaceIn(module, type).functions.find((each) => each.name === name) as FunctionDef;
  const convert = async (typeDef: TypeDef, given: unknown): Promise<unknown> =>
    toResult(module, typeDef, await toDatum(module, typeDef, given, (id) => request.loadAny(id)));
  const passed = wanted.args
    .filter((arg) => Object.hasOwn(args, arg.name))
    .map(async (arg) => [arg.name, asGiven(await convert(arg.typeDef, args[arg.name]))] as const);
  return convert(
    wanted.returnType,
    asGiven(await useMember(request, object, name, Object.fromEntries(await Promise.all(passed)))),
  );
}

async function invoke(request: Request, object: ModuleObject, member: FunctionDef, given: Args): Promise<unknown> {
  const { module } = object;
  const { originalName: name, returnType } = member;
  const result = await call(request, {
    module,
    label: `call ${module.name}${member.name && `.${member.name}`}`,
    parentName: object.name,
    name,
    parent: unpack(object.state) as Fields,
    args: await argumentsFor(request, module, member, given),
    returnType,
    keeping: keepingOf(member, loadedOf(module).source.cachesByDefault),
  });
  return toResult(module, returnType, result);
}
