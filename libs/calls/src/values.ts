import type { TypeKind } from "#pipeline";
import { ADDRESSES } from "./addresses.js";
import { type Field, select, UsageError } from "./api.js";
import { findNamed, isObject, itemOf, type Parameter, type Signatures, type TypeRef } from "./signatures.js";

const SCALARS: Partial<Record<TypeKind, string>> = {
  STRING_KIND: "String",
  INTEGER_KIND: "Int",
  FLOAT_KIND: "Float",
  BOOLEAN_KIND: "Boolean",
  OBJECT_KIND: "ID",
};

/** A value that has been checked. Getting it may upload a folder, or pull an image. */
type Pending = () => unknown;

export function variableTypeOf({ kind, name, optional, asList }: TypeRef): string {
  return (asList ? `[${variableTypeOf(asList.elementTypeDef)}]` : (SCALARS[kind] ?? name)) + (optional ? "" : "!");
}

export function isTakenAsText(type: TypeRef): boolean {
  return !isObject(type) || ADDRESSES.has(itemOf(type).name);
}

/** How a value of the type is written, where its name does not say. */
export async function spellingOf(signatures: Signatures, type: TypeRef): Promise<string | undefined> {
  const { kind, name } = itemOf(type);
  if (kind === "ENUM_KIND") return (await signatures.declarationOf(type))?.members?.map((each) => each.name).join(", ");
  if (kind === "INPUT_KIND") return { PortForward: "FRONTEND:BACKEND", BuildArg: "NAME=VALUE" }[name];
  return ADDRESSES.get(name)?.spelling;
}

/** `given` is JSON, in which text may stand for a value of any type. No error quotes it: it may be a secret. */
export async function readValue(signatures: Signatures, parameter: Parameter, given: unknown): Promise<Pending> {
  const type = parameter.typeDef;
  if (given === null && type.optional) return () => null;
  if (type.asList) {
    const item = { ...parameter, typeDef: type.asList.elementTypeDef };
    const items: unknown = typeof given === "string" ? splitList(given) : given;
    if (!Array.isArray(items)) throw new UsageError("it must be a list");
    const pending = await Promise.all(items.map((each) => readValue(signatures, item, each)));
    return () => Promise.all(pending.map((each) => each()));
  }
  if (isObject(type)) {
    const fields = addressOf(signatures, parameter, given);
    return () => select(signatures.api, [...fields, ["id"]]);
  }
  if (type.name === "Platform" && given === "current") {
    return () => `linux/${process.arch === "x64" ? "amd64" : process.arch}`;
  }
  const value = type.kind === "ENUM_KIND" ? await memberOf(signatures, type, given) : plainValue(type, given);
  return () => value;
}

/** Commas part the items, except between double quotes, where `""` is one quote. */
export function splitList(text: string): string[] {
  if (text === "") return [];
  const items = `${text},`.matchAll(/"((?:[^"]|"")*)",|([^,]*),/g);
  return Array.from(items, ([, quoted, bare = ""]) => quoted?.replaceAll('""', '"') ?? bare);
}

function addressOf({ api }: Signatures, { typeDef: { name }, ignore }: Parameter, given: unknown): Field[] {
  const address = ADDRESSES.get(name);
  if (!address) throw new UsageError(`a ${name} cannot be written as text, so only code can pass one`);
  if (typeof given !== "string" || given === "") throw new UsageError(`it must be ${address.spelling}`);
  const fields = address.fields(given, ignore);
  if (api.hasClient || !fields.some(([field]) => field === "host" || field === "secret")) return fields;
  const advice = name === "Directory" || name === "File" ? "name one in git, as URL#REF:PATH" : "use `windrow call`";
  throw new UsageError(`this ${name} would come from a client's machine, and a submitted job has none: ${advice}`);
}

async function memberOf(signatures: Signatures, type: TypeRef, given: unknown): Promise<string> {
  const members = (await signatures.declarationOf(type))?.members ?? [];
  const found =
    typeof given === "string" &&
    given !== "" &&
    (findNamed(members, given) ?? members.find(({ value }) => value === given));
  if (found) return found.name;
  throw new UsageError(`it must be one of ${members.map(({ name }) => name).join(", ")}`);
}

function plainValue({ kind, name }: TypeRef, given: unknown): unknown {
  const text = ["string", "number", "boolean"].includes(typeof given) ? String(given).trim() : "";
  switch (kind) {
    case "INTEGER_KIND":
      if (/^[+-]?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
      throw new UsageError("it must be a whole number of at most 53 bits");
    case "FLOAT_KIND":
      if (/^[+-]?[\d.][\d.e+-]*$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
      throw new UsageError("it must be a number");
    case "BOOLEAN_KIND":
      if (/^(true|t|1|false|f|0)$/i.test(text)) return /^[t1]/i.test(text);
      throw new UsageError("it must be true or false");
    case "INPUT_KIND":
      return typeof given === "string" ? inputOf(name, given) : given;
    default:
      if (typeof given === "string") return given;
      if (name === "JSON") return JSON.stringify(given);
      throw new UsageError("it must be a string");
  }
}

function inputOf(type: string, given: string): object {
  if (type === "PortForward") {
    const [, frontend, backend] = /^(\d{1,5}):(\d{1,5})$/.exec(given) ?? [];
    if (backend) return { frontend: Number(frontend), backend: Number(backend) };
    throw new UsageError("it must be two ports, as FRONTEND:BACKEND");
  }
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(given) ?? [];
  if (type === "BuildArg" && name) return { name, value };
  throw new UsageError(type === "BuildArg" ? "it must be NAME=VALUE" : `a ${type} cannot be written as text`);
}
