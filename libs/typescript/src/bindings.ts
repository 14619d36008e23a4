import {
  getNamedType,
  getNullableType,
  type GraphQLArgument,
  type GraphQLEnumType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLType,
  isEnumType,
  isListType,
  isObjectType,
  isRequiredArgument,
} from "graphql";
import type { Workshop } from "#modules";
import { pascalCase } from "#modules/names";
import { SDK_BUNDLE, SDK_TYPES } from "./layout.js";
import { docComment, identifier, parameterName, PRELUDE } from "./spelling.js";

type Field = GraphQLField<unknown, unknown>;

const SCALARS: Readonly<Record<string, string>> = {
  String: "string",
  Int: "number",
  Float: "$.float",
  Boolean: "boolean",
  Void: "void",
};

/** The TypeScript for a module's dependencies, with the names and signatures that Dagger's generator gives them. */
export function bindingsOf({ schema, added }: Pick<Workshop, "schema" | "added">): string {
  const types = added.types.flatMap((name) => schema.getType(name) ?? []);
  const fields = added.fields.flatMap((name) => schema.getQueryType()?.getFields()[name] ?? []);
  const writer = new Writer(new Set(added.types), (name) => schema.getType(name) ?? undefined);
  return [
    "// Generated for the module's dependencies. It is made afresh for each run, so edits have no effect.",
    "// @ts-nocheck",
    `import * as $ from "./${SDK_BUNDLE}";`,
    `export * from "./${SDK_BUNDLE}";\n`,
    PRELUDE,
    ...types.filter(isEnumType).map((type) => writer.enum(type)),
    ...types.filter(isObjectType).map((type) => writer.object(type)),
    writer.client(fields),
  ].join("\n");
}

class Writer {
  constructor(
    private readonly added: ReadonlySet<string>,
    private readonly find: (name: string) => GraphQLNamedType | undefined,
  ) {}

  enum(type: GraphQLEnumType): string {
    const values = type.getValues().map((it) => ({ ...it, text: JSON.stringify(it.extensions.value || it.name) }));
    const members = values.map(
      (it) => `${docComment(it, "  ")}  ${JSON.stringify(pascalCase(it.name))} = ${it.text},\n`,
    );
    const names = values.map(({ name, text }) => `[${JSON.stringify(name)}, ${text}]`);
    return (
      `${docComment(type)}export enum ${identifier(type.name)} {\n${members.join("")}}\n` +
      `const $${type.name} = [${names.join(", ")}];\n`
    );
  }

  /** An interface is one in TypeScript too, so that any object with its methods can be passed for it. */
  object(type: GraphQLObjectType): string {
    const fields = Object.values(type.getFields());
    const options = fields.map((field) => this.options(type.name, field)).join("");
    const methods = fields.map((it) => `${docComment(it, "  ")}  ${this.head(type.name, it)} ${this.body(it, "  ")}\n`);
    const bound = `export class ${this.className(type)} extends $Handle {\n${methods.join("\n")}}\n`;
    if (!type.extensions.isInterface) return options + docComment(type) + bound;
    const declared = this.signatures(type.name, fields, "  ");
    return `${options}${docComment(type)}export interface ${identifier(type.name)} {\n${declared}}\n${bound}`;
  }

  client(fields: readonly Field[]): string {
    const assignments = fields.map((it) => {
      return `$.Client.prototype.${identifier(it.name)} = function (${this.parameters("Client", it)}) ${this.body(it, "")};\n`;
    });
    return (
      fields.map((field) => this.options("Client", field)).join("") +
      `declare module "./${SDK_TYPES}/api/client.gen.js" {\n  interface Client {\n` +
      `${this.signatures("Client", fields, "    ")}  }\n}\n${assignments.join("")}`
    );
  }

  private signatures(owner: string, fields: readonly Field[], indent: string): string {
    return fields.map((field) => `${docComment(field, indent)}${indent}${this.head(owner, field)};\n`).join("");
  }

  private options(owner: string, field: Field): string {
    const optional = field.args.filter((arg) => !isRequiredArgument(arg));
    const members = optional.map((arg) => `${docComment(arg, "  ")}  ${arg.name}?: ${this.argumentType(arg)};\n`);
    return optional.length > 0 ? `export type ${optionsName(owner, field)} = {\n${members.join("")}};\n` : "";
  }

  private head(owner: string, field: Field): string {
    const result = this.spell(field.type);
    const isLazy = isObjectType(getNullableType(field.type));
    return `${identifier(field.name)}(${this.parameters(owner, field)}): ${isLazy ? result : `$Promise<${result}>`}`;
  }

  private parameters(owner: string, field: Field): string {
    const required = field.args
      .filter(isRequiredArgument)
      .map((it) => `${parameterName(it.name)}: ${this.argumentType(it)}`);
    const rest = required.length < field.args.length ? [`$opts?: ${optionsName(owner, field)}`] : [];
    return [...required, ...rest].join(", ");
  }

  private body(field: Field, indent: string): string {
    const args = field.args.map(
      (arg) => `${arg.name}: ${isRequiredArgument(arg) ? parameterName(arg.name) : `$opts?.${arg.name}`}`,
    );
    const enums = field.args.flatMap(({ name, type }) => {
      const named = getNamedType(type);
      return isEnumType(named) ? `${name}: ${this.members(named)}` : [];
    });
    const context = `$select(this, "${field.name}", { ${args.join(", ")} }, { ${enums.join(", ")} })`;
    return `{\n${indent}  return ${this.result(context, field.type)};\n${indent}}`;
  }

  private result(context: string, type: GraphQLType): string {
    const named = getNamedType(type);
    if (isEnumType(named)) return `$values(${context}, ${this.members(named)})`;
    if (!isObjectType(named)) return `${context}.execute()${named.name === "Void" ? ".then(() => {})" : ""}`;
    const name = this.className(named);
    return isListType(getNullableType(type))
      ? `$handles(${context}, ${name}, "${named.name}")`
      : `new ${name}(${context})`;
  }

  /** The SDK's own enums have their members' names as values. */
  private members({ name }: GraphQLEnumType): string {
    return this.added.has(name) ? `$${name}` : "[]";
  }

  private argumentType({ type, extensions }: GraphQLArgument): string {
    return this.spell(type, this.find(String(extensions.expectedType)));
  }

  private spell(type: GraphQLType, named?: GraphQLNamedType): string {
    const nullable = getNullableType(type);
    if (isListType(nullable)) return `${this.spell(nullable.ofType, named)}[]`;
    const { name } = named ?? getNamedType(type);
    return SCALARS[name] ?? (this.added.has(name) ? "" : "$.") + identifier(name);
  }

  private className(type: GraphQLObjectType): string {
    return type.extensions.isInterface ? `_${type.name}Client` : this.spell(type);
  }
}

function optionsName(owner: string, field: Field): string {
  return `${owner}${pascalCase(field.name)}Opts`;
}
