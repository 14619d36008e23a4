import { getNamedType, type GraphQLSchema, isEnumType, isObjectType, isScalarType } from "graphql";
import { type Declared, type FunctionDef, InputError, messageOf, type Module, type TypeDef } from "#pipeline";
import { keepingOf } from "./cache-policy.js";
import { namespaced, pascalCase } from "./names.js";
import { declarationOf, listOf, namedType, spellType } from "./type-defs.js";

interface Naming {
  readonly name: string;
  readonly originalName: string;
}

export function typesOf({ objects, interfaces, enums }: Module): TypeDef[] {
  return [...objects, ...interfaces, ...enums];
}

/**
 * A module as it described itself, checked and with its types named for the schema. Each type that it refers to is
 * its own or the core's. A module that has been settled can be settled again under another name.
 */
export function settle(module: Module, naming: Naming, core: GraphQLSchema): Module {
  const own = new Map(typesOf(module).map((type) => [pascalCase(declarationOf(type)?.originalName ?? ""), type]));
  const sourceModuleName = naming.name;
  const named = <T extends Declared>(each: T): T => ({
    ...each,
    sourceMap: each.sourceMap && { ...each.sourceMap, module: naming.name },
  });
  const ownName = <T extends Declared>(type: T): T & { sourceModuleName: string } => ({
    ...named(type),
    name: namespaced(type.originalName, naming),
    sourceModuleName,
  });

  const refer = (type: TypeDef): TypeDef => {
    const { optional, asList } = type;
    if (asList) return { ...listOf(refer(asList.elementTypeDef)), optional };
    const declaration = declarationOf(type);
    if (!declaration) return checkPlain(type);
    const ours = own.get(pascalCase(declaration.originalName));
    if (!ours) return { ...coreType(core, declaration), optional };
    const { originalName } = declarationOf(ours) as Declared;
    return { ...withDeclaration(namedType(ours.kind, originalName), ownName), optional };
  };
  const settleFunction = (given: FunctionDef): FunctionDef =>
    at(given, () => {
      keepingOf(given, true);
      const args = distinct(given.args, []).map((arg) =>
        at(arg, () => ({ ...named(arg), typeDef: refer(arg.typeDef) })),
      );
      return { ...named(given), sourceModuleName, args, returnType: refer(given.returnType) };
    });
  const settleType = (given: TypeDef): TypeDef => {
    const type = withDeclaration(given, ownName);
    const { asObject: object, asInterface: face, asEnum: enumeration } = type;
    distinct([...(object?.fields ?? []), ...((object ?? face)?.functions ?? [])], ["id"]);
    if (face) return { ...type, asInterface: { ...face, functions: face.functions.map(settleFunction) } };
    if (enumeration?.members.length === 0) throw placed(enumeration, `the enum ${enumeration.originalName} is empty`);
    if (!object) return type;
    const fields = object.fields.map((field) => at(field, () => ({ ...named(field), typeDef: refer(field.typeDef) })));
    const [functions, maker] = [object.functions.map(settleFunction), object.maker && settleFunction(object.maker)];
    return { ...type, asObject: { ...object, fields, functions, maker } };
  };

  const settled = {
    ...module,
    name: naming.name,
    objects: module.objects.map(settleType),
    interfaces: module.interfaces.map(settleType),
    enums: module.enums.map(settleType),
  };
  distinct(
    typesOf(settled).flatMap((type) => declarationOf(type) ?? []),
    [],
  );
  return settled;
}

function withDeclaration(type: TypeDef, change: <T extends Declared>(declaration: T) => T): TypeDef {
  const { asObject, asInterface, asEnum } = type;
  if (asObject) return { ...type, asObject: change(asObject) };
  return asInterface ? { ...type, asInterface: change(asInterface) } : { ...type, asEnum: asEnum && change(asEnum) };
}

/** Runtimes cannot always tell what kind a core type is, so the schema decides. */
function coreType(core: GraphQLSchema, { name, originalName }: Declared): TypeDef {
  const found = getNamedType(core.getType(originalName) ?? core.getType(name));
  const kind = isObjectType(found)
    ? "OBJECT_KIND"
    : isEnumType(found)
      ? "ENUM_KIND"
      : isScalarType(found) && "SCALAR_KIND";
  if (found && kind) return namedType(kind, found.name, {}, found.name);
  throw new InputError(
    `the type ${originalName} is neither the module's own nor one that this farm serves. ` +
      "A dependency's types cannot be in a module's signatures",
  );
}

function checkPlain(type: TypeDef): TypeDef {
  if (/^(STRING|INTEGER|FLOAT|BOOLEAN|VOID)_/.test(type.kind)) return type;
  throw new InputError(`a type of the kind ${spellType(type)} is incomplete`);
}

function distinct<T extends Declared>(members: readonly T[], reserved: readonly string[]): readonly T[] {
  const seen = new Map<string, T>();
  for (const member of members) {
    const { name, originalName } = member;
    if (!/^[A-Za-z]/.test(name))
      throw placed(member, `the name ${JSON.stringify(originalName)} must start with a letter`);
    if (reserved.includes(name)) throw placed(member, `the name ${JSON.stringify(originalName)} is reserved`);
    const other = seen.get(name)?.originalName;
    if (other !== undefined) throw placed(member, `${other} and ${originalName} would both be called ${name}`);
    seen.set(name, member);
  }
  return members;
}

class PlacedError extends InputError {}

function placed({ sourceMap }: Declared, message: string): InputError {
  return sourceMap ? new PlacedError(`${sourceMap.filename}:${sourceMap.line}: ${message}`) : new InputError(message);
}

/** An error gets the file and line of the innermost declaration that has them. */
function at<T>(declaration: Declared, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError && !(error instanceof PlacedError)
      ? placed(declaration, messageOf(error))
      : error;
  }
}
