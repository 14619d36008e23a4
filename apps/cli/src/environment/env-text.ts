import { InputError } from "#pipeline";
import { encodingOf } from "../encoding.js";

const QUOTED = String.raw`"((?:\\.|[^"\\])*)"|'([^']*)'`;
/** One assignment, or else one line. A quoted value may span lines, so that no part of another program's passes for ours. */
const ENTRY = new RegExp(
  String.raw`[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)[^\S\n]*=(?:[^\S\n]*(?:${QUOTED})[^\S\n]*(?:#[^\n]*)?|([^\n]*))(?:\n|$)|[^\n]*\n?`,
  "gs",
);

/**
 * The variables of a `.env` file that `isWanted` accepts. Other programs share such files, so only a line that names
 * a wanted variable can be a mistake. An error never repeats a value.
 */
export function parseEnvFile(bytes: Buffer, file: string, isWanted: (name: string) => boolean): Map<string, string> {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
  const variables = new Map<string, string>();
  for (const { 0: entry, 1: name, 2: doubled, 3: single, 4: bare, index } of text.matchAll(ENTRY)) {
    const fault = (message: string): Error =>
      new InputError(`${file}, line ${text.slice(0, index).split("\n").length}: ${message}`);
    const visible = entry.replaceAll("\0", "");
    if (name === undefined || visible !== entry) {
      const named = /^[\s\ufffd]*#/.test(visible) ? undefined : visible.match(/\w+/g)?.slice(0, 2).find(isWanted);
      if (named) throw fault(visible === entry ? `write it as ${named}=VALUE` : notText(named));
    } else if (isWanted(name)) {
      const expanding = doubled?.replace(/\\(["\\])/g, "$1") ?? bare?.replace(/\s#.*/, "").trim();
      const value = single ?? expanding ?? "";
      if (value.includes("\ufffd")) throw fault(notText(name));
      if (bare !== undefined && /^["'`“”‘’]/.test(value)) throw fault(`${name} needs a pair of plain quotes, or none`);
      // Compose and shells would put another variable's value there.
      if (/\$[{(\w]/.test(expanding ?? "")) {
        throw fault(`${name} has a $, and nothing is expanded. Write the value out, or put it in single quotes`);
      }
      variables.set(name, value);
    }
  }
  return variables;
}

function notText(name: string): string {
  return `${name} is not text in UTF-8 or UTF-16. Save the whole file as UTF-8`;
}
