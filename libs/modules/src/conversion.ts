import { type Declared, InputError, isId, type Module, type ModuleObject, type TypeDef, type Value } from "#pipeline";
import { throughInterface } from "./conformance.js";
import { type Datum, type Fields, Held, isFields, isList, pack, unpack } from "./data.js";
import { enumIn, loadedOf, objectIn, typeNameOf } from "./lookup.js";
import { spellType } from "./type-defs.js";

/*
 * A type's values have three forms. In the schema, an enum is a member's name there and an object is a value. In a
 * module's JSON, an enum is a member's name in the source, its own objects are maps, and all others are IDs. A `Datum`
 * is the latter with its IDs loaded.
 */

/** Loads an ID with the rights of whoever sent it. */
export type Loader = (id: string) => Promise<Value>;

const DEEPEST_DATA = 200;

const PLAIN: Partial<Record<TypeDef["kind"], (given: unknown) => boolean>> = {
  STRING_KIND: (given) => typeof given === "string",
  SCALAR_KIND: (given) => typeof given === "string",
  INTEGER_KIND: Number.isSafeInteger,
  FLOAT_KIND: (given) => typeof given === "number",
  BOOLEAN_KIND: (given) => typeof given === "boolean",
};

/** Takes what a module sent, or what a query or an interface's caller gave, as a datum of one of `module`'s types. */
export async function toDatum(module: Module, type: TypeDef, given: unknown, load: Loader, depth = 0): Promise<Datum> {
  if (given === undefined || given === null || type.kind === "VOID_KIND") return null;
  if (depth > DEEPEST_DATA) throw tooDeep();
  const { asList, asEnum, asObject, asInterface } = type;
  if (PLAIN[type.kind]?.(given)) return given as Datum;
  if (asList && Array.isArray(given)) {
    return Promise.all(given.map((each) => toDatum(module, asList.elementTypeDef, each, load, depth + 1)));
  }
  if (asEnum && typeof given === "string")
    return asEnum.sourceModuleName ? memberIn(module, asEnum, given).originalName : given;
  if (asObject?.sourceModuleName && isRecord(given)) return fieldsOf(module, asObject.originalName, given, load, depth);
  if (!(asObject ?? asInterface) || !(typeof given === "string" || given instanceof Held)) throw mismatch(type, given);

  const value = given instanceof Held ? given.value : await load(given);
  const isOfModule = value.type === "ModuleObject" || value.type === "ModuleInterface";
  if (asInterface && isOfModule) return new Held(throughInterface(module, asInterface.originalName, value));
  if (asObject && !asObject.sourceModuleName && value.type === asObject.name) return new Held(value);
  const object = value.type === "ModuleInterface" ? value.object : value;
  if (object.type === "ModuleObject" && asObject && isOwn(object, module, asObject)) return unpack(object.state);
  throw new InputError(
    `a ${isOfModule ? typeNameOf(value) : value.type} was given, where a ${spellType(type)} is expected`,
  );
}

/** A datum as a resolver gives it. What a module left unset is the type's empty value, where it has one. */
export function toResult(module: Module, type: TypeDef, datum: Datum | undefined): unknown {
  const { asList, asEnum, asObject } = type;
  if (datum === undefined || datum === null) return type.optional ? null : emptyOf(type);
  if (datum instanceof Held) return datum.value;
  if (asList && isList(datum)) return datum.map((each) => toResult(module, asList.elementTypeDef, each));
  if (asEnum?.sourceModuleName && typeof datum === "string") return memberIn(module, asEnum, datum).name;
  return asObject && isFields(datum) ? objectOf(module, asObject.originalName, datum) : datum;
}

/** A resolver's result in the form that `toDatum` takes, for one module to pass to another. */
export function asGiven(result: unknown): unknown {
  if (Array.isArray(result)) return result.map(asGiven);
  return typeof result === "object" && result !== null ? new Held(result as Value) : result;
}

export function objectOf(module: Module, name: string, fields: Fields): ModuleObject {
  return { type: "ModuleObject", module, name, state: pack(fields) };
}

async function fieldsOf(module: Module, name: string, given: object, load: Loader, depth: number): Promise<Fields> {
  const { fields } = objectIn(module, name);
  return mapFields(given, (key, each) => {
    const type = fields.find(({ originalName }) => originalName === key)?.typeDef;
    return type ? toDatum(module, type, each, load, depth + 1) : untyped(each, load, depth + 1);
  });
}

/** A private field has no declared type. Text in it counts as a value only if the module could load it as an ID. */
async function untyped(given: unknown, load: Loader, depth: number): Promise<Datum> {
  if (depth > DEEPEST_DATA) throw tooDeep();
  if (Array.isArray(given)) return Promise.all(given.map((each) => untyped(each, load, depth + 1)));
  if (isRecord(given)) return mapFields(given, (_key, each) => untyped(each, load, depth + 1));
  if (typeof given !== "string" || !isId(given)) return given as Datum;
  try {
    return new Held(await load(given));
  } catch (error) {
    if (error instanceof InputError) return given;
    throw error;
  }
}

/** Sorted, because their order means nothing and they enter keys. */
async function mapFields(given: object, convert: (key: string, each: unknown) => Promise<Datum>): Promise<Fields> {
  const entries = Object.entries(given).sort(([a], [b]) => (a < b ? -1 : 1));
  return new Map(await Promise.all(entries.map(async ([key, each]) => [key, await convert(key, each)] as const)));
}

function memberIn(module: Module, type: Declared, given: string): Declared {
  const { members } = enumIn(module, type.originalName);
  const member =
    members.find(({ originalName }) => originalName === given) ?? members.find(({ name }) => name === given);
  if (member) return member;
  throw new InputError(`${JSON.stringify(given.slice(0, 80))} is not a member of the enum ${type.name}`);
}

function isOwn(object: ModuleObject, module: Module, type: Declared): boolean {
  return object.name === type.originalName && loadedOf(object.module).digest === loadedOf(module).digest;
}

function isRecord(given: unknown): given is object {
  return typeof given === "object" && given !== null && !Array.isArray(given) && !(given instanceof Held);
}

function emptyOf({ kind }: TypeDef): unknown {
  const empty: Partial<Record<TypeDef["kind"], unknown>> = {
    STRING_KIND: "",
    INTEGER_KIND: 0,
    FLOAT_KIND: 0,
    BOOLEAN_KIND: false,
    LIST_KIND: [],
  };
  return empty[kind] ?? null;
}

function mismatch(type: TypeDef, given: unknown): InputError {
  const what = Array.isArray(given)
    ? "a list"
    : typeof given === "number"
      ? `the number ${given}`
      : `a value of the type ${typeof given}`;
  return new InputError(`${what} was given, where a ${spellType(type)} is expected`);
}

function tooDeep(): InputError {
  return new InputError(`a function's data cannot be nested more than ${DEEPEST_DATA} deep`);
}
