import { DockerfileParser } from "dockerfile-ast";
import { InputError } from "#pipeline";
import { at, lineOf, quoted } from "./errors.js";
import { checkText } from "./text.js";
import { type Escape, firstWord, jsonWords, leadingFlags, quotedWords } from "./words.js";

const MOST_INSTRUCTIONS = 5000;
const MOST_LINES = 30_000;
const DIRECTIVES = ["syntax", "escape", "check"];
const OWN_FRONTEND = /^((index\.)?docker\.io\/)?(docker|moby)\/dockerfile(-upstream)?([:@]|$)/i;

export interface Heredoc {
  /** As the instruction has it, such as `<<-"EOF"`. */
  readonly marker: string;
  readonly name: string;
  /** As it was written. */
  readonly body: string;
  /** Without the leading tabs, if the marker asks for that. */
  readonly text: string;
  readonly expands: boolean;
}

/** One instruction, with its lines joined and its comments gone. */
export interface Statement {
  readonly where: string;
  /** In upper case. */
  readonly keyword: string;
  readonly flags: readonly string[];
  readonly rest: string;
  readonly heredocs: readonly Heredoc[];
}

/** `whereIs` names a line, counted from 1. */
export function readStatements(
  file: string,
  text: string,
  whereIs = (line: number): string => lineOf(file, line),
): { escape: Escape; statements: Statement[] } {
  const lines = text.split("\n");
  if (lines.length > MOST_LINES) throw new InputError(`${file} has more than ${MOST_LINES} lines`);
  const escape = readDirectives(lines, whereIs);
  const continuation = escape === "`" ? /(?<!`)`[ \t]*$/ : /(?<!\\)\\[ \t]*$/;
  const spans = instructionSpans(lines, continuation);
  const statements: Statement[] = [];
  let next = 0;
  for (const [start, last] of spans) {
    if (last < next) continue;
    const first = Math.max(start, next);
    const where = whereIs(first + 1);
    at(where, () => {
      if (statements.length === MOST_INSTRUCTIONS) throw new InputError(`more than ${MOST_INSTRUCTIONS} instructions`);
      const kept = lines.slice(first, last + 1).filter((line) => !/^\s*(#|$)/.test(line));
      const joined = kept.map((line) => line.replace(continuation, "")).join("");
      const statement = statementOf(where, joined.trim());
      const heredocs: Heredoc[] = [];
      next = last + 1;
      for (const marker of markersIn(statement)) {
        const [heredoc, end] = readHeredoc(marker, lines, next);
        heredocs.push(heredoc);
        next = end + 1;
      }
      checkText([joined, ...heredocs.map(({ body }) => body)].join("\n"));
      if (statement.keyword !== "") statements.push({ ...statement, heredocs });
    });
  }
  return { escape, statements };
}

export function statementOf(where: string, text: string): Statement {
  const [keyword, tail] = firstWord(text);
  const [flags, rest] = leadingFlags(tail);
  return { where, keyword: keyword.toUpperCase(), flags, rest, heredocs: [] };
}

/** Directives end at the first line that is not a known one, where the library would read on. */
function readDirectives(lines: readonly string[], whereIs: (line: number) => string): Escape {
  const values = new Map<string, string>();
  const top = lines[0]?.startsWith("#!") ? 1 : 0;
  const start = lines.slice(top, top + DIRECTIVES.length + 1);
  const head = start.slice(
    0,
    [...start, ""].findIndex((line) => !/^\s*#\s*\w+\s*=\s*\S/.test(line)),
  );
  for (const [index, directive] of DockerfileParser.parse(`${head.join("\n")}\n`)
    .getDirectives()
    .entries()) {
    const [name, value] = [directive.getName().toLowerCase(), directive.getValue()];
    if (!DIRECTIVES.includes(name)) break;
    at(whereIs(top + index + 1), () => {
      if (values.has(name)) throw new InputError(`the ${name} directive is given twice`);
      if (name === "escape" && value !== "`" && value !== "\\") {
        throw new InputError(`${quoted(value)} cannot be the escape character: use \\ or \``);
      }
      if (name === "syntax" && !OWN_FRONTEND.test(value)) {
        throw new InputError(`the syntax frontend ${quoted(value)} is unsupported: only docker/dockerfile is built in`);
      }
    });
    values.set(name, value);
  }
  return values.get("escape") === "`" ? "`" : "\\";
}

/**
 * The first and last line of each instruction. The library finds here-documents where Docker does not, misses others,
 * continues a line after an escaped escape, and takes quadratic time over flags. So it is shown only each line's first
 * word, and the lines of a here-document come back as instructions, for the caller to pass over.
 */
function instructionSpans(lines: readonly string[], continuation: RegExp): [first: number, last: number][] {
  const shown = lines.map((line) => {
    if (/^\s*(#|$)/.test(line)) return "";
    return (/^\s*(\w{1,16})/.exec(line)?.[1] ?? "_") + (continuation.test(line) ? " \\" : "");
  });
  return DockerfileParser.parse(shown.join("\n"))
    .getInstructions()
    .map((instruction) => instruction.getRange())
    .map(({ start, end }) => [start.line, end.line]);
}

function markersIn(statement: Statement): string[] {
  const { keyword, rest } = statement.keyword === "ONBUILD" ? statementOf("", statement.rest) : statement;
  if (!["ADD", "COPY", "RUN"].includes(keyword) || !rest.includes("<<") || jsonWords(rest)) return [];
  return quotedWords(rest, "\\").filter((word) => /^\d*<<(?!-$)[^<]+$/.test(word));
}

function readHeredoc(marker: string, lines: readonly string[], start: number): [heredoc: Heredoc, end: number] {
  const [, dash, word = ""] = /<<(-?)(.*)/s.exec(marker) ?? [];
  const name = word.replace(/\\(.)|["']/gs, "$1");
  const trimmed = (line: string): string => (dash ? line.replace(/^\t+/, "") : line);
  let end = start;
  while (end < lines.length && trimmed(lines[end] as string) !== name) end++;
  if (end === lines.length)
    throw new InputError(`the here-document ${quoted(name)} is never ended by a line with only that name`);
  const body = lines.slice(start, end).map((line) => `${line}\n`);
  return [{ marker, name, body: body.join(""), text: body.map(trimmed).join(""), expands: !/["']/.test(word) }, end];
}
