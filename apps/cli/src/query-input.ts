import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { OperationDefinitionNode, TypeNode } from "graphql";
import { InputError, messageOf } from "#pipeline";
import { encodingOf } from "./encoding.js";
import type { QueryFlags } from "./flags.js";

const JSON_SCALARS = new Set(["Int", "Float", "Boolean"]);

/** A document with one operation, and its variables. */
export interface QueryInput {
  readonly query: string;
  readonly variables: Record<string, unknown>;
}

export async function readQueryInput(argument: string | undefined, flags: QueryFlags): Promise<QueryInput> {
  const variables = flags.variables === undefined ? {} : parseVariables(flags.variables);
  const text = await readQuery(argument, flags.file);
  if (text.trim() === "") throw new InputError("the query is empty");
  // The parser is slow to load, and only these two flags need it.
  if (!flags.var && !flags.operation) return { query: text, variables };
  const { query, operation } = await selectOperation(text, flags.operation);
  const assigned = (flags.var ?? []).map((assignment) => parseAssignment(assignment, operation));
  return { query, variables: { ...variables, ...Object.fromEntries(assigned) } };
}

async function readQuery(argument: string | undefined, file: string | undefined): Promise<string> {
  if (argument !== undefined && file !== undefined) throw new InputError("give a query or --file, not both");
  if (argument !== undefined && argument !== "-") return argument;
  if (file !== undefined && file !== "-") {
    const bytes = await readFile(file).catch((error: unknown) => {
      throw new InputError(`cannot read the query from ${JSON.stringify(file)}: ${messageOf(error)}`);
    });
    return decodeQuery(bytes, JSON.stringify(file));
  }
  if (process.stdin.isTTY && (argument ?? file) === undefined) {
    throw new InputError("give a query as an argument, with --file, or on standard input");
  }
  return decodeQuery(await buffer(process.stdin), "standard input");
}

export function decodeQuery(bytes: Buffer, source: string): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // A legacy code page cannot be told from its bytes.
  }
  throw new InputError(`${source} is not text in UTF-8 or UTF-16. Save it as UTF-8.`);
}

function parseVariables(text: string): Record<string, unknown> {
  const value = parseJson(text);
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new InputError('--variables must be a JSON object, such as {"name":"value"}');
}

/** The parser's own message is not passed on, because it quotes the text, which may hold a secret. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function selectOperation(
  text: string,
  name: string | undefined,
): Promise<{ query: string; operation: OperationDefinitionNode }> {
  const { getOperationAST, parse, separateOperations } = await import("graphql");
  const document = parse(text);
  const operation = getOperationAST(document, name);
  if (!operation) {
    throw new InputError(
      name ? `the query has no operation named ${JSON.stringify(name)}` : "choose an operation with --operation",
    );
  }
  const needed = name ? separateOperations(document)[name]?.definitions : undefined;
  return { query: needed?.map(({ loc }) => text.slice(loc?.start, loc?.end)).join("\n") ?? text, operation };
}

/** The variable's declared type says whether the value is JSON or plain text. */
function parseAssignment(assignment: string, operation: OperationDefinitionNode): [string, unknown] {
  const [, name, text = ""] = /^(\w+)=(.*)$/s.exec(assignment) ?? [];
  if (name === undefined) throw new InputError("--var takes name=value");
  const declared = operation.variableDefinitions?.find(({ variable }) => variable.name.value === name);
  if (!declared) throw new InputError(`--var ${name}: the query declares no variable $${name}`);
  if (!takesJson(declared.type)) return [name, text];
  const value = parseJson(text);
  if (value === undefined) throw new InputError(`--var ${name}: its type takes JSON, such as 3, true or ["a"]`);
  return [name, value];
}

function takesJson(type: TypeNode): boolean {
  if ("name" in type) return JSON_SCALARS.has(type.name.value);
  return (type.kind as string) === "ListType" || takesJson(type.type);
}
