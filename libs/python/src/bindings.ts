import {
  getNamedType,
  getNullableType,
  type GraphQLArgument,
  type GraphQLEnumType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLType,
  isEnumType,
  isListType,
  isNonNullType,
  isObjectType,
  isRequiredArgument,
} from "graphql";
import type { Workshop } from "#modules";
import { docstring, identifier, literal, snakeCase } from "./spelling.js";

type Field = GraphQLField<unknown, unknown>;

const SCALARS: Readonly<Record<string, string>> = {
  String: "str",
  ID: "str",
  Int: "int",
  Float: "float",
  Boolean: "bool",
};

/** The guest puts the SDK's own names in place of the last line. No name from a schema starts with `_`. */
const PRELUDE = `# Generated for the module's dependencies. It is made afresh for each run, so edits have no effect.
from __future__ import annotations

import collections.abc as _abc
import typing as _typing

from dagger.client import base as _base
from dagger.client import gen as _gen
from dagger.client._core import Arg as _Arg

# core names
`;

/** The `dagger_gen` of a module, with the names and signatures that Dagger's generator gives its dependencies. */
export function bindingsOf({ schema, added }: Pick<Workshop, "schema" | "added">): string {
  const types = added.types.flatMap((name) => schema.getType(name) ?? []);
  const fields = added.fields.flatMap((name) => schema.getQueryType()?.getFields()[name] ?? []);
  return [
    PRELUDE,
    ...types.filter(isEnumType).map(enumOf),
    ...types.filter(isObjectType).flatMap(classesOf),
    classOf("Client(_gen.Client)", "The API, with the module's dependencies.", fields.map(methodOf)),
    "dag = Client()\n",
  ].join("\n\n");
}

function classOf(head: string, description: string | null | undefined, members: readonly string[]): string {
  return `class ${head}:\n${[docstring([description], "    "), ...members].filter(Boolean).join("\n")}`;
}

function enumOf(type: GraphQLEnumType): string {
  const members = type.getValues().map(({ name, description, extensions }) => {
    const value = literal((extensions.value as string | undefined) || name);
    return `    ${identifier(name)} = ${value}\n${docstring([description], "    ")}`;
  });
  return classOf(`${type.name}(_base.Enum)`, type.description, members);
}

/** An interface is a protocol, so that any object with its methods can be passed for it. */
function classesOf(type: GraphQLObjectType): string[] {
  const { name, description } = type;
  const fields = Object.values(type.getFields());
  const methods = fields.map(methodOf);
  if (!type.extensions.isInterface) {
    const chain = `    def with_(self, cb: _abc.Callable[[${name}], ${name}]) -> ${name}:\n        return cb(self)\n`;
    return [classOf(`${name}(_base.Type)`, description, "with" in type.getFields() ? methods : [...methods, chain])];
  }
  const declared = fields.map((field) => `${headOf(field)}${docOf(field)}        ...\n`);
  const naming = `    @classmethod\n    def _graphql_name(cls) -> str:\n        return "${name}"\n`;
  return [
    `@_typing.runtime_checkable\n${classOf(`${name}(_typing.Protocol)`, description, declared)}`,
    classOf(`${clientOf(type)}(_base.Type)`, undefined, [naming, ...methods]),
  ];
}

function clientOf({ name, extensions }: GraphQLObjectType): string {
  return extensions.isInterface ? `_${name}Client` : name;
}

function methodOf(field: Field): string {
  const args = field.args.map(
    (arg) => `_Arg("${arg.name}", ${parameterOf(arg)}${isRequiredArgument(arg) ? "" : ", None"})`,
  );
  const selection = `        _ctx = self._select("${field.name}", [${args.join(", ")}])\n`;
  return `${headOf(field)}${docOf(field)}${selection}        ${resultOf(field.type)}\n`;
}

function resultOf(type: GraphQLType): string {
  const named = getNamedType(type);
  if (!isObjectType(named)) {
    if (named.name === "Void") return "await _ctx.execute()";
    return `return _typing.cast("${spell(type)}", await _ctx.execute(${spell(type)}))`;
  }
  const client = clientOf(named);
  return isLazy(type) ? `return ${client}(_ctx)` : `return [*await _ctx.execute_object_list(${client})]`;
}

function isLazy(type: GraphQLType): boolean {
  return isObjectType(getNullableType(type));
}

function headOf({ name, args, type }: Field): string {
  const declared = (arg: GraphQLArgument, nullable = arg.type): string =>
    `${parameterOf(arg)}: ${spell(nullable, arg.extensions.expectedType as string | undefined)}`;
  const required = args.filter(isRequiredArgument).map((arg) => declared(arg));
  const optional = args
    .filter((arg) => !isRequiredArgument(arg))
    .map((arg) => `${declared(arg, getNullableType(arg.type))} = None`);
  const parameters = ["self", ...required, ...(optional.length > 0 ? ["*", ...optional] : [])].join(", ");
  const named = getNamedType(type);
  const result =
    named.name === "Void"
      ? "None"
      : isLazy(type)
        ? named.name
        : isObjectType(named)
          ? `list[${named.name}]`
          : spell(type);
  return `    ${isLazy(type) ? "" : "async "}def ${snakeCase(name)}(${parameters}) -> ${result}:\n`;
}

function docOf({ description, deprecationReason, args }: Field): string {
  const parameters = args.flatMap((arg) => (arg.description ? `${parameterOf(arg)}: ${arg.description}` : []));
  const notice = typeof deprecationReason === "string" ? `Deprecated. ${deprecationReason}` : "";
  return docstring([description, notice, parameters.join("\n")], "        ");
}

function parameterOf({ name }: GraphQLArgument): string {
  return name === "self" ? "self_" : snakeCase(name);
}

/** `named` is the type that an ID stands for. */
function spell(type: GraphQLType, named?: string): string {
  const inner = getNullableType(type);
  const { name } = getNamedType(type);
  const text = isListType(inner) ? `list[${spell(inner.ofType, named)}]` : (named ?? SCALARS[name] ?? name);
  return isNonNullType(type) ? text : `${text} | None`;
}
