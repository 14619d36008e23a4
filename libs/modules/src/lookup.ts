import {
  type EnumTypeDef,
  type FieldTypeDef,
  type FunctionDef,
  InputError,
  type InterfaceTypeDef,
  type LoadedModule,
  type Module,
  type ModuleInterface,
  type ModuleObject,
  type ObjectTypeDef,
  type TypeDef,
} from "#pipeline";
import { namespaced, pascalCase } from "./names.js";

/* A module's own types are found by their names in its source, which no renaming changes. */

export function loadedOf({ loaded }: Module): LoadedModule {
  if (loaded) return loaded;
  throw new InputError("the module has no source: only one from asModule can be served or called");
}

export function objectIn({ objects }: Module, name: string): ObjectTypeDef {
  return found(objects.find(({ asObject }) => asObject?.originalName === name)?.asObject, name);
}

export function interfaceIn({ interfaces }: Module, name: string): InterfaceTypeDef {
  return found(interfaces.find(({ asInterface }) => asInterface?.originalName === name)?.asInterface, name);
}

export function enumIn({ enums }: Module, name: string): EnumTypeDef {
  return found(enums.find(({ asEnum }) => asEnum?.originalName === name)?.asEnum, name);
}

/** The object that has the module's name. */
export function mainObjectOf(module: Module): ObjectTypeDef | undefined {
  return module.objects.find(({ asObject }) => asObject?.name === pascalCase(module.name))?.asObject;
}

/** The field or function that the schema calls `name`. */
export function memberOf({ module, name: type }: ModuleObject, name: string): FieldTypeDef | FunctionDef | undefined {
  const { fields, functions } = objectIn(module, type);
  return [...fields, ...functions].find((member) => member.name === name);
}

export function resultTypeOf(member: FieldTypeDef | FunctionDef): TypeDef {
  return member.type === "Function" ? member.returnType : member.typeDef;
}

/** The name of a value's type, in a schema that has its module as `module`. */
export function typeNameOf({ name, module: own }: ModuleObject | ModuleInterface, module = own): string {
  return namespaced(name, { name: module.name, originalName: loadedOf(module).source.originalName });
}

function found<T>(type: T | undefined, name: string): T {
  if (type) return type;
  throw new InputError(`the module has no type ${name}`);
}
