import { RE2JS } from "re2js";

export interface SearchPattern {
  readonly pattern: string;
  readonly literal: boolean;
  readonly multiline: boolean;
  readonly dotall: boolean;
  readonly insensitive: boolean;
}

export interface Compiled {
  readonly expression: RE2JS;
  /** As in ripgrep, a multiline search goes line by line if its pattern has nothing to do with line ends. */
  readonly spansLines: boolean;
}

/** These classes cover all of Unicode in ripgrep, and only ASCII in RE2. Each is given as the inside of a class. */
const CLASSES: Record<string, string> = {
  "\\d": String.raw`\p{Nd}`,
  "\\D": String.raw`\P{Nd}`,
  "\\w": String.raw`\p{L}\p{M}\p{Nd}\p{Nl}\p{Pc}`,
  "\\W": String.raw`\p{C}\p{Z}\p{S}\p{No}\p{Pd}\p{Ps}\p{Pe}\p{Pi}\p{Pf}\p{Po}`,
  "\\s": String.raw`\t-\r\x85\p{Z}`,
  "\\S":
    String.raw`\x00-\x08\x0e-\x1f!-\x84\x86-\x9f\xa1-\x{167f}\x{1681}-\x{1fff}\x{200b}-\x{2027}` +
    String.raw`\x{202a}-\x{202e}\x{2030}-\x{205e}\x{2060}-\x{2fff}\x{3001}-\x{10ffff}`,
};

const ESCAPE = String.raw`\\(?:[pPxuU]\{[^}]*\}|[pP].|x..|u.{4}|U.{8}|.)`;
const CLASS = String.raw`\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]\\])*\]`;
const TOKENS = new RegExp(String.raw`${ESCAPE}|${CLASS}|\(\?[a-zA-Z-]+[:)]|.`, "gsu");
const CLASS_TOKENS = new RegExp(String.raw`${ESCAPE}|\[:\^?[a-z]+:\]|&&|--|~~|.`, "gsu");

/** Reads a pattern as ripgrep does. What RE2 would silently read in another way is refused. */
export function compile({ pattern, literal, multiline, dotall, insensitive }: SearchPattern): Compiled {
  const tokens = (literal ? RE2JS.quote(pattern) : pattern).match(TOKENS) ?? [];
  if (!multiline && tokens.some((token) => /^(\\?\n|\\n|\\x0[aA])$/.test(token))) {
    throw new Error("it holds a newline, which needs multiline");
  }
  const parts = tokens.map(translate);
  const dotSpans = multiline && (dotall || tokens.some((token) => /^\(\?[a-zA-Z]*s/.test(token)));
  const flags = RE2JS.MULTILINE | (insensitive ? RE2JS.CASE_INSENSITIVE : 0) | (multiline && dotall ? RE2JS.DOTALL : 0);
  const expression = RE2JS.compile(parts.join(""), flags);
  const meetsNewline = (part: string): boolean => {
    if (/^([$^\n]|\\[Az])$/.test(part)) return true;
    return /^[[\\]./s.test(part) ? RE2JS.matches(part, "\n") : part === "." && dotSpans;
  };
  return { expression, spansLines: multiline && [...new Set(parts)].some(meetsNewline) };
}

function translate(token: string): string {
  if (/^\\[<>QE]$/.test(token)) throw new Error(`${token} is not supported`);
  if (CLASSES[token]) return `[${CLASSES[token]}]`;
  if (!token.startsWith("[") || token.length === 1) return withCodePoint(token);
  const inner = token.slice(1, -1).replace(CLASS_TOKENS, (part) => {
    if (/^(\[|&&|--|~~)$/.test(part)) throw new Error(`${part} within a class is not supported: escape it`);
    return CLASSES[part] ?? withCodePoint(part);
  });
  return `[${inner}]`;
}

function withCodePoint(token: string): string {
  return token.replace(/^\\[uU]\{?([0-9a-fA-F]+)\}?$/, String.raw`\x{$1}`);
}
