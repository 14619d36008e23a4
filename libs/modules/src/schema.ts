import { extendSchema, type GraphQLEnumType, type GraphQLObjectType, type GraphQLSchema, parse } from "graphql";
import {
  type Declared,
  type FieldTypeDef,
  type FunctionArg,
  type FunctionDef,
  InputError,
  type Module,
  type ObjectTypeDef,
  type TypeDef,
} from "#pipeline";
import { enumIn, mainObjectOf, resultTypeOf } from "./lookup.js";
import { camelCase } from "./names.js";
import { typesOf } from "./settle.js";
import { declarationOf, isRequired, listOf, namedType, newFunction } from "./type-defs.js";

/** A module in one session's schema. */
export interface Served {
  readonly module: Module;
  /** `types` has no constructor on Query, and `entrypoint` has the main object's members there too. */
  readonly as: "types" | "module" | "entrypoint";
}

/** A field that a module adds to a type. With no `member`, it is the constructor. */
export interface AddedField {
  readonly type: string;
  readonly field: string;
  readonly module: string;
  readonly member?: string;
}

export interface Extension {
  readonly schema: GraphQLSchema;
  readonly types: readonly string[];
  readonly fields: readonly AddedField[];
}

/** With `nullable`, any result may be null whose type has no empty value. */
export type Results = "declared" | "nullable";

type Member = FieldTypeDef | FunctionDef;

const SCALARS: Partial<Record<TypeDef["kind"], string>> = {
  STRING_KIND: "String",
  INTEGER_KIND: "Int",
  FLOAT_KIND: "Float",
  BOOLEAN_KIND: "Boolean",
  VOID_KIND: "Void",
};

/** The core schema with these modules' types. The fields that it adds have no resolvers yet. */
export function extendWith(core: GraphQLSchema, served: readonly Served[], results: Results = "declared"): Extension {
  const members = served.flatMap(membersOf);
  const types = served.flatMap(({ module }) => typesOf(module).map((type) => ({ module, type, ...nameOf(type) })));
  refuseClashes(types, (name) => core.getType(name) !== undefined, "type");
  const onQuery = members.filter(({ added }) => added.type === "Query");
  const queryNames = onQuery.map(({ added, module }) => ({ name: added.field, module }));
  refuseClashes(queryNames, (name) => name in (core.getQueryType()?.getFields() ?? {}), "field");

  const text = [
    ...types.map(({ type }) => typeText(type)),
    ...members.map(
      ({ added, module, member }) => `extend type ${added.type} { ${fieldText(module, added.field, member, results)} }`,
    ),
  ];
  const schema = text.length === 0 ? core : extendSchema(core, parse(text.join("\n"), { noLocation: true }));
  for (const { type, name } of types) annotateType(schema, name, type);
  for (const { added, member } of members) annotateArguments(schema, added, member);
  return { schema, types: types.map(({ name }) => name), fields: members.map(({ added }) => added) };
}

/** A module that declares none makes its main object with no fields, and runs nothing for it. */
export function constructorOf(module: Module, main: ObjectTypeDef): FunctionDef {
  const returnType = namedType("OBJECT_KIND", main.originalName, {}, main.name);
  const asObject = returnType.asObject && { ...returnType.asObject, sourceModuleName: module.name };
  const maker = main.maker ?? newFunction("", returnType);
  const description = maker.description || main.description || module.description;
  return { ...maker, description, returnType: { ...returnType, asObject }, sourceModuleName: module.name };
}

function membersOf(served: Served): { added: AddedField; module: Module; member: Member }[] {
  const { module } = served;
  const on = (type: string) => (member: Member) => ({
    added: { type, field: member.name, module: module.name, member: member.name },
    module,
    member,
  });
  const members = typesOf(module).flatMap(({ asObject, asInterface }) =>
    [...(asObject?.fields ?? []), ...((asObject ?? asInterface)?.functions ?? [])].map(
      on((asObject ?? asInterface)?.name ?? ""),
    ),
  );
  const [maker, ...promoted] = queryFunctionsOf(served);
  if (!maker) return members;
  const made = { added: { type: "Query", field: maker.name, module: module.name }, module, member: maker };
  return [...members, made, ...promoted.map(on("Query"))];
}

/** The constructor, and then what an entrypoint adds. */
export function queryFunctionsOf({ module, as }: Served): FunctionDef[] {
  const main = mainObjectOf(module);
  if (!main || as === "types") return [];
  const maker = { ...constructorOf(module, main), name: camelCase(module.name) };
  if (as === "module") return [maker];
  const needed = maker.args.find(isRequired);
  if (needed) throw new InputError(`${module.name} cannot be the entrypoint: its constructor needs ${needed.name}`);
  const getters = main.fields.map((field) => newFunction(field.originalName, field.typeDef, field));
  return [maker, ...[...getters, ...main.functions].filter(({ name }) => name !== maker.name)];
}

function refuseClashes(
  added: readonly { name: string; module: Module }[],
  isCore: (name: string) => boolean,
  what: string,
): void {
  const owners = new Map<string, string>();
  for (const { name, module } of added) {
    const other = isCore(name) ? "the core API" : owners.get(name);
    if (other)
      throw new InputError(`the module ${module.name} would add the ${what} ${name}, which ${other} has already`);
    owners.set(name, `the module ${module.name}`);
  }
}

function nameOf(type: TypeDef): { name: string } {
  return { name: declarationOf(type)?.name ?? "" };
}

/** An interface is an object type too: its values wrap the objects that implement it. */
function typeText(type: TypeDef): string {
  const declaration = declarationOf(type) as Declared;
  const members = type.asEnum?.members.map((member) => `${described(member)} ${member.name} ${deprecation(member)}`);
  if (members) return `${described(declaration)} enum ${declaration.name} { ${members.join("\n")} }`;
  return `${described(declaration)} type ${declaration.name} implements Node { "Names this value." id: ID! }`;
}

function fieldText(module: Module, name: string, member: Member, results: Results): string {
  const args = member.type === "Function" ? member.args.map((arg) => argumentText(module, arg)) : [];
  const list = args.length > 0 ? `(${args.join("\n")})` : "";
  const type = results === "nullable" ? nullable(resultTypeOf(member)) : resultTypeOf(member);
  return `${described(member)} ${name}${list}: ${spelled(type, false)} ${deprecation(member)}`;
}

function nullable(type: TypeDef): TypeDef {
  if (type.asList) return { ...listOf(nullable(type.asList.elementTypeDef)), optional: type.optional };
  return declarationOf(type) ? { ...type, optional: true } : type;
}

function argumentText(module: Module, arg: FunctionArg): string {
  const type = spelled({ ...arg.typeDef, optional: !isRequired(arg) }, true);
  const value = arg.defaultValue === undefined ? undefined : literal(module, arg.typeDef, JSON.parse(arg.defaultValue));
  const notice = isRequired(arg) ? "" : deprecation(arg);
  return `${described(arg)} ${arg.name}: ${type} ${value === undefined ? "" : `= ${value}`} ${notice}`;
}

function spelled(type: TypeDef, isInput: boolean): string {
  const element = type.asList && `[${spelled(type.asList.elementTypeDef, isInput)}]`;
  const isId = isInput && (type.asObject ?? type.asInterface) !== undefined;
  const name = element ?? SCALARS[type.kind] ?? (isId ? "ID" : nameOf(type).name);
  return type.optional || type.kind === "VOID_KIND" ? name : `${name}!`;
}

/** Undefined for a default that the schema cannot show. The call still gets it. */
function literal(module: Module, type: TypeDef, value: unknown): string | undefined {
  const { asList, asEnum } = type;
  if (asList && Array.isArray(value)) {
    const items = value.map((each) => literal(module, asList.elementTypeDef, each));
    return items.includes(undefined) ? undefined : `[${items.join(", ")}]`;
  }
  if (asEnum?.sourceModuleName)
    return enumIn(module, asEnum.originalName).members.find(({ originalName }) => originalName === value)?.name;
  if (asEnum) return typeof value === "string" && /^[A-Za-z]\w*$/.test(value) ? value : undefined;
  if (type.asObject ?? type.asInterface ?? asList) return undefined;
  return typeof value === "string" ? quoted(value) : typeof value === "object" ? undefined : JSON.stringify(value);
}

function described({ description }: Declared): string {
  return description === "" ? "" : quoted(description);
}

function deprecation({ deprecated }: Declared): string {
  return deprecated === undefined ? "" : `@deprecated(reason: ${quoted(deprecated)})`;
}

function quoted(text: string): string {
  return JSON.stringify(text.toWellFormed());
}

function annotateType(schema: GraphQLSchema, name: string, { asEnum, asInterface }: TypeDef): void {
  const type = schema.getType(name) as GraphQLEnumType | GraphQLObjectType;
  if (asInterface) type.extensions = { isInterface: true };
  for (const { name, value } of asEnum?.members ?? []) {
    const member = (type as GraphQLEnumType).getValue(name);
    if (member) member.extensions = { value };
  }
}

function annotateArguments(schema: GraphQLSchema, { type, field }: AddedField, member: Member): void {
  const args = (schema.getType(type) as GraphQLObjectType).getFields()[field]?.args ?? [];
  for (const [index, { typeDef }] of (member.type === "Function" ? member.args : []).entries()) {
    let inner = typeDef;
    while (inner.asList) inner = inner.asList.elementTypeDef;
    const [arg, expectedType] = [args[index], (inner.asObject ?? inner.asInterface)?.name];
    if (arg && expectedType) arg.extensions = { expectedType };
  }
}
