import type { Option } from "commander";
import {
  type Callable,
  isRequired,
  isTakenAsText,
  type Link,
  type Parameter,
  type Signatures,
  spellingOf,
} from "#calls";
import { kebabCase } from "#modules/names";
import { printable } from "../output.js";

type Row = readonly [term: string, meaning: string];

/** Each function's name and the first paragraph of its description, by name. */
export function functionRows(members: readonly Callable[]): Row[] {
  return members.map((each): Row => [kebabCase(each.name), summaryOf(each)]).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** The same list for a program, with whole descriptions and signatures. */
export function functionFacts(members: readonly Callable[]): object[] {
  const about = ({ name, description = "", deprecated = null }: Callable | Parameter) => ({
    name: kebabCase(name),
    description,
    deprecated,
  });
  return members
    .map((member) => ({
      ...about(member),
      args: member.args.map((each) => ({ ...about(each), type: each.typeDef.name, required: isRequired(each) })),
      returns: member.returnType.name,
    }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** For where there is no module to describe. */
export function generalHelp(options: readonly Option[]): string {
  const usage = "Usage: windrow call [options] [arguments] [function [arguments]]...";
  return [usage, "Calls a module's function. Within a module, --help lists its functions.", ...ownFlags(options)].join(
    "\n\n",
  );
}

/** Describes the last function of a chain: what it takes, and what can follow it. */
export async function helpFor(
  signatures: Signatures,
  links: readonly Link[],
  options: readonly Option[],
): Promise<string> {
  const { args, returnType, description = "", deprecated } = links.at(-1)?.callable ?? signatures.maker;
  const members = await signatures.membersOf(returnType);
  const usage = [
    "Usage: windrow call [options]",
    ...links.slice(1).map(({ callable }) => kebabCase(callable.name)),
    ...(args.length > 0 ? ["[arguments]"] : []),
    ...(members.length > 0 ? ["[function]"] : []),
  ];
  const paragraphs = [
    usage.join(" "),
    description.split("\n").map(printable).join("\n"),
    printable(deprecation(deprecated)),
    links.length > 1 ? `Returns: ${returnType.name}` : "",
    ...section("Arguments", await Promise.all(args.map((each) => argumentRow(signatures, each)))),
    ...section("Functions", functionRows(members)),
    ...ownFlags(options),
  ];
  return paragraphs.filter(Boolean).join("\n\n");
}

async function argumentRow(signatures: Signatures, parameter: Parameter): Promise<Row> {
  const { name, typeDef, description = "", deprecated, defaultValue, defaultPath, defaultAddress } = parameter;
  const fallback = defaultValue || defaultAddress || (defaultPath && `${defaultPath} in the module`);
  const notes = [
    isTakenAsText(typeDef) ? await spellingOf(signatures, typeDef) : "only code can pass one",
    isRequired(parameter) ? "required" : fallback && `default: ${fallback}`,
  ].filter(Boolean);
  const meaning = [description, deprecation(deprecated), notes.length > 0 ? `(${notes.join("; ")})` : ""];
  return [`--${kebabCase(name)} ${typeDef.name}`, meaning.filter(Boolean).join(" ")];
}

function summaryOf({ description = "", deprecated }: Callable): string {
  return `${description.split(/\n\s*\n/)[0]} ${deprecation(deprecated)}`.replace(/\s+/g, " ").trim();
}

function deprecation(reason: string | null | undefined): string {
  return typeof reason === "string" ? `Deprecated${reason ? `: ${reason}` : "."}` : "";
}

function ownFlags(options: readonly Option[]): string[] {
  const rows = options.map(({ flags, description, argChoices }): Row => {
    return [flags, argChoices ? `${description}: ${argChoices.join(", ")}` : description];
  });
  return section("Options", rows);
}

function section(title: string, rows: readonly Row[]): string[] {
  const width = Math.max(...rows.map(([term]) => term.length));
  const lines = rows.map(([term, meaning]) => `  ${term.padEnd(width)}  ${printable(meaning)}`.trimEnd());
  return rows.length === 0 ? [] : [[`${title}:`, ...lines].join("\n")];
}
