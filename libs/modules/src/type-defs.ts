import {
  type Declared,
  type EnumValueTypeDef,
  type FunctionArg,
  type FunctionDef,
  InputError,
  type TypeDef,
  type TypeKind,
} from "#pipeline";
import { camelCase, memberName, pascalCase } from "./names.js";

/** What any declaration may say of itself. */
export type Notes = Partial<Pick<Declared, "description" | "deprecated" | "sourceMap">>;

const DEFAULT_PATH_TYPES = ["Directory", "File", "GitRepository", "GitRef"];

export function plainType(kind: TypeKind, optional = false): TypeDef {
  return { type: "TypeDef", kind, optional };
}

export function listOf(elementTypeDef: TypeDef): TypeDef {
  return { ...plainType("LIST_KIND"), asList: { type: "ListTypeDef", elementTypeDef } };
}

/** One that has no members yet. */
export function namedType(
  kind: TypeKind,
  originalName: string,
  notes: Notes = {},
  name = pascalCase(originalName),
): TypeDef {
  const common = { ...declared(originalName, name, notes), sourceModuleName: "" };
  const members: Partial<Record<TypeKind, Partial<TypeDef>>> = {
    OBJECT_KIND: { asObject: { type: "ObjectTypeDef", ...common, fields: [], functions: [] } },
    INTERFACE_KIND: { asInterface: { type: "InterfaceTypeDef", ...common, functions: [] } },
    ENUM_KIND: { asEnum: { type: "EnumTypeDef", ...common, members: [] } },
    INPUT_KIND: { asInput: { type: "InputTypeDef", ...common, fields: [] } },
    SCALAR_KIND: { asScalar: { type: "ScalarTypeDef", ...common } },
  };
  return { ...plainType(kind), ...members[kind] };
}

/** What a named type says of itself. */
export function declarationOf(type: TypeDef): (Declared & { readonly sourceModuleName: string }) | undefined {
  return type.asObject ?? type.asInterface ?? type.asEnum ?? type.asScalar ?? type.asInput;
}

/** As people read it: `[Container]`, `String?`. */
export function spellType(type: TypeDef): string {
  const element = type.asList && `[${spellType(type.asList.elementTypeDef)}]`;
  const name = element ?? declarationOf(type)?.name ?? pascalCase(type.kind.replace("_KIND", "").toLowerCase());
  return type.optional ? `${name}?` : name;
}

export function newFunction(
  originalName: string,
  returnType: TypeDef,
  notes: Notes = {},
  name = camelCase(originalName),
): FunctionDef {
  const plain = { args: [], cachePolicy: "Default", sourceModuleName: "" } as const;
  return { type: "Function", ...declared(originalName, name, notes, true), ...plain, returnType };
}

export type ArgumentDefaults = Partial<Pick<FunctionArg, "defaultValue" | "defaultPath" | "defaultAddress" | "ignore">>;

export function withArgument(
  owner: FunctionDef,
  name: string,
  typeDef: TypeDef,
  given: Notes & ArgumentDefaults,
  schemaName = camelCase(name),
): FunctionDef {
  const { defaultValue, defaultPath = "", defaultAddress = "", ignore = [] } = given;
  const refuse = (why: string): never => {
    throw new InputError(`the argument ${name} of ${owner.originalName || "the constructor"}: ${why}`);
  };
  const [object = "", spelled] = [typeDef.asObject?.name, spellType(typeDef)];
  if ([defaultValue, defaultPath, defaultAddress].filter(Boolean).length > 1) refuse("it has more than one default");
  if (defaultPath && !DEFAULT_PATH_TYPES.includes(object)) refuse(`a ${spelled} cannot have a default path`);
  if (defaultAddress && object !== "Container") refuse(`only a Container can have a default address, not a ${spelled}`);
  if (ignore.length > 0 && object !== "Directory") refuse(`only a Directory can ignore files, not a ${spelled}`);
  const defaults = { defaultValue, defaultPath, defaultAddress, ignore };
  const added: FunctionArg = { type: "FunctionArg", ...declared(name, schemaName, given), typeDef, ...defaults };
  return { ...owner, args: withMember(owner.args, added) };
}

export function isRequired(arg: FunctionArg): boolean {
  return !arg.typeDef.optional && arg.defaultValue === undefined && !arg.defaultPath && !arg.defaultAddress;
}

export function withField(owner: TypeDef, name: string, typeDef: TypeDef, notes: Notes): TypeDef {
  const object = owner.asObject ?? refuseMember("a field", owner);
  const field = { type: "FieldTypeDef", ...declared(name, camelCase(name), notes), typeDef } as const;
  return { ...owner, asObject: { ...object, fields: withMember(object.fields, field) } };
}

export function withFunction(owner: TypeDef, added: FunctionDef): TypeDef {
  const { asInterface: face } = owner;
  if (face) return { ...owner, asInterface: { ...face, functions: withMember(face.functions, added) } };
  const object = owner.asObject ?? refuseMember("a function", owner);
  return { ...owner, asObject: { ...object, functions: withMember(object.functions, added) } };
}

export function withConstructor(owner: TypeDef, maker: FunctionDef): TypeDef {
  const object = owner.asObject ?? refuseMember("a constructor", owner);
  return { ...owner, asObject: { ...object, maker: { ...maker, name: "", originalName: "" } } };
}

export function withEnumMember(
  owner: TypeDef,
  name: string,
  value: string,
  notes: Notes,
  schemaName = memberName(name),
): TypeDef {
  const enumeration = owner.asEnum ?? refuseMember("a member", owner);
  const refuse = (why: string): never => {
    throw new InputError(`the member ${JSON.stringify(name)} of the enum ${enumeration.originalName} ${why}`);
  };
  if (!/^[A-Za-z]\w*$/.test(name)) refuse("must start with a letter, and hold only letters, digits and _");
  if (enumeration.members.some((other) => other.name === schemaName)) refuse("is already defined");
  if (value !== "" && enumeration.members.some((other) => other.value === value)) refuse("has another one's value");
  const member: EnumValueTypeDef = { type: "EnumValueTypeDef", ...declared(name, schemaName, notes), value };
  return { ...owner, asEnum: { ...enumeration, members: [...enumeration.members, member] } };
}

/** A second declaration of one name replaces the first. */
function withMember<T extends Declared>(members: readonly T[], added: T): T[] {
  const at = members.findIndex(({ originalName }) => originalName === added.originalName);
  return at < 0 ? [...members, added] : members.with(at, added);
}

function declared(originalName: string, name: string, notes: Notes, mayBeNameless = false): Declared {
  if (originalName === "" && !mayBeNameless) throw new InputError("a declaration's name cannot be empty");
  const { description = "", deprecated, sourceMap } = notes;
  return { name, originalName, description: description.trim(), deprecated, sourceMap };
}

function refuseMember(what: string, owner: TypeDef): never {
  throw new InputError(`${what} cannot be added to the type ${spellType(owner)}`);
}
