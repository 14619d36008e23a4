import { InputError } from "#pipeline";

/** The character that ends a continued line, and takes away the next one's meaning. */
export type Escape = "\\" | "`";

const wordPattern = (e: string): RegExp =>
  new RegExp(String.raw`(?:[^\s"'${e}]+|${e}.?|"(?:[^"${e}]+|${e}.?)*"?|'[^']*'?)+`, "gs");
const WORDS = { "\\": wordPattern("\\\\"), "`": wordPattern("`") };

const FLAG = /--(?:[^\s"'\\]+|\\.?|"(?:[^"\\]+|\\.?)*"?|'(?:[^'\\]+|\\.?)*'?)*\s*/sy;
const FLAG_QUOTING = /\\(.?)|"((?:[^"\\]+|\\.?)*)"?|'((?:[^'\\]+|\\.?)*)'?/gs;

/** Splits at the white space outside quotes. Quotes and escapes stay in the words. */
export function quotedWords(text: string, escape: Escape): string[] {
  return text.match(WORDS[escape]) ?? [];
}

export function plainWords(text: string): string[] {
  return text.split(/[ \t\v\f\r]+/).filter((word) => word !== "");
}

export function firstWord(text: string): [word: string, rest: string] {
  const end = text.search(/\s/);
  return end < 0 ? [text, ""] : [text.slice(0, end), text.slice(end).trimStart()];
}

/** The text before and after the first `separator`. Without one there is nothing after. */
export function cut(text: string, separator: string): [before: string, after?: string] {
  const start = text.indexOf(separator);
  return start < 0 ? [text] : [text.slice(0, start), text.slice(start + separator.length)];
}

/** The leading `--name=value` words, without their dashes and quotes. A lone `--` ends them. */
export function leadingFlags(text: string): [flags: string[], rest: string] {
  const flags: string[] = [];
  let end = (FLAG.lastIndex = 0);
  for (let match = FLAG.exec(text); match; match = FLAG.exec(text)) {
    end = FLAG.lastIndex;
    const flag = match[0].trimEnd().slice(2);
    if (flag === "") break;
    flags.push(flag.replace(FLAG_QUOTING, unquote));
  }
  return [flags, text.slice(end)];
}

function unquote(_: string, escaped?: string, double?: string, single?: string): string {
  return escaped ?? (double ?? single ?? "").replace(/\\(.?)/gs, "$1");
}

/** The words of the form `["a", "b"]`. As in Docker, what is not valid JSON is not of that form. */
export function jsonWords(text: string): string[] | undefined {
  if (!text.startsWith("[")) return undefined;
  let words: unknown[];
  try {
    words = JSON.parse(text) as unknown[];
  } catch {
    return undefined;
  }
  if (words.every((word) => typeof word === "string")) return words;
  throw new InputError("a list in brackets must hold only strings");
}
