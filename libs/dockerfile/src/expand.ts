import { RE2JS } from "re2js";
import { InputError } from "#pipeline";
import { quoted } from "./errors.js";
import type { Escape } from "./words.js";

export type Variables = ReadonlyMap<string, string>;

/** Values can double with each instruction, so one build's variables may yield only this many characters. */
const BUDGET = 16 << 20;
const LONGEST_PATTERN = 1000;
const DEEPEST = 50;

const NAME = /\d+|[@*#?$!-]|[\p{L}\p{Nd}_]*/uy;
const OPERATOR = /\}|:?[-+?]|##?|%%?|\/\/?/y;

/** Replaces variables, and removes quotes and escapes, as BuildKit does. One serves a whole build. */
export class Expander {
  private left = BUDGET;

  constructor(private readonly escape: Escape) {}

  word(text: string, variables: Variables): string {
    return new Scan(text, variables, this.escape, true, this.spend).until();
  }

  /** In a here-document, quotes are ordinary characters. */
  document(text: string, variables: Variables): string {
    return new Scan(text, variables, "\\", false, this.spend).until();
  }

  private readonly spend = (characters: number): void => {
    if ((this.left -= characters) < 0) throw new InputError(`variables expand to more than ${BUDGET} characters`);
  };
}

class Scan {
  private at = 0;
  private depth = 0;

  constructor(
    private readonly text: string,
    private readonly variables: Variables,
    private readonly escape: Escape,
    private readonly hasQuotes: boolean,
    private readonly spend: (characters: number) => void,
  ) {}

  /** Reads past `stop`, or to the end. A pattern keeps its escapes, which it has its own use for. */
  until(stop?: string, isPattern = false): string {
    let result = "";
    for (let next = this.text[this.at++]; next !== stop; next = this.text[this.at++]) {
      if (next === undefined) throw this.fault(`a "${stop}" is missing`);
      if (next === "$") result += this.variable();
      else if (next === this.escape) result += (isPattern ? next : "") + (this.text[this.at++] ?? "");
      else if (next === "'" && this.hasQuotes) result += this.singleQuoted();
      else if (next === '"' && this.hasQuotes) result += this.doubleQuoted(isPattern);
      else result += next;
    }
    return result;
  }

  private singleQuoted(): string {
    const [start, end] = [this.at, this.text.indexOf("'", this.at)];
    if (end < 0) throw this.fault("a single quote is not closed");
    this.at = end + 1;
    return this.text.slice(start, end);
  }

  private doubleQuoted(isPattern: boolean): string {
    let result = "";
    for (let next = this.text[this.at++]; next !== '"'; next = this.text[this.at++]) {
      if (next === undefined) throw this.fault("a double quote is not closed");
      const escapes = next === this.escape && ['"', "$", this.escape].includes(this.text[this.at] ?? "");
      if (escapes) result += (isPattern ? next : "") + this.text[this.at++];
      else result += next === "$" ? this.variable() : next;
    }
    return result;
  }

  private variable(): string {
    const isBraced = this.text[this.at] === "{";
    if (isBraced) this.at++;
    const name = this.take(NAME);
    if (name === "" && isBraced) throw this.fault('"${" must be followed by a name');
    if (name === "") return "$";
    if (++this.depth > DEEPEST) throw this.fault("variables are nested too deeply");
    const value = this.variables.get(name);
    this.spend(value?.length ?? 0);
    const result = isBraced ? this.modified(name, value) : (value ?? "");
    this.depth--;
    return result;
  }

  private modified(name: string, value: string | undefined): string {
    const operator = this.take(OPERATOR);
    const text = value ?? "";
    if (operator === "}") return text;
    if (operator === "") throw this.fault(`\${${name} must be followed by } or one of :- - :+ + :? ? # ## % %% / //`);
    if (operator.startsWith("/")) {
      const [pattern, replacement] = [this.until("/", true), this.until("}", true)];
      return this.replaced(text, this.tokensOf(pattern), replacement, operator === "//");
    }
    if (/^[#%]/.test(operator)) {
      const [tokens, isGreedy] = [this.tokensOf(this.until("}", true)), operator.length === 2];
      if (operator.startsWith("#")) return withoutPrefix(text, tokens, isGreedy);
      return reversed(withoutPrefix(reversed(text), tokens.toReversed(), isGreedy));
    }
    const word = this.until("}");
    const isSet = operator.startsWith(":") ? text !== "" : value !== undefined;
    if (operator.endsWith("+")) return isSet ? word : "";
    if (isSet) return text;
    if (operator.endsWith("-")) return word;
    throw new InputError(`${name}: ${word || (value === undefined ? "it must be set" : "it must not be empty")}`);
  }

  private replaced(text: string, tokens: readonly string[], replacement: string, everywhere: boolean): string {
    const matcher = RE2JS.compile(tokens.join("")).matcher(text);
    let [result, end] = ["", 0];
    for (let count = 0; (everywhere || count === 0) && matcher.find(); count++) {
      if (count > 0 && matcher.end() === end) continue;
      this.spend(replacement.length + 1);
      result += text.slice(end, matcher.start()) + replacement;
      end = matcher.end();
    }
    return result + text.slice(end);
  }

  /** A shell pattern's parts, as regular expressions. */
  private tokensOf(pattern: string): string[] {
    if (pattern.length > LONGEST_PATTERN) throw this.fault(`a pattern is longer than ${LONGEST_PATTERN} characters`);
    return Array.from(pattern.matchAll(/\\(.?)|./gsu), ([token, escaped]) => {
      if (escaped === undefined) return token === "*" ? ".*" : token === "?" ? "." : RE2JS.quote(token);
      if (!/^[*?\\}/]$/.test(escaped)) throw this.fault(`a pattern cannot have the escape ${token}`);
      return RE2JS.quote(escaped);
    });
  }

  private take(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const [found = ""] = pattern.exec(this.text) ?? [];
    this.at += found.length;
    return found;
  }

  private fault(what: string): InputError {
    return new InputError(`cannot expand ${quoted(this.text)}: ${what}`);
  }
}

function withoutPrefix(text: string, tokens: readonly string[], isGreedy: boolean): string {
  const source = tokens.map((token) => (token === ".*" && !isGreedy ? ".*?" : token)).join("");
  const matcher = RE2JS.compile(source).matcher(text);
  return matcher.lookingAt() ? text.slice(matcher.end()) : text;
}

function reversed(text: string): string {
  return Array.from(text).reverse().join("");
}
