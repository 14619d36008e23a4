import { posix } from "node:path";
import { InputError, type PathFilter } from "#pipeline";

const ANY_DEPTH = Symbol("**");

/** One name of a path: `*` is any run of characters, and a function tests one character. */
type Token = "*" | ((character: string) => boolean);
type Segment = readonly Token[] | typeof ANY_DEPTH;

interface Pattern {
  readonly negated: boolean;
  readonly segments: readonly Segment[];
}

/**
 * Include and exclude patterns, in the dialect of `.dockerignore`: anchored at the root, with `*`, `?`, `[a-z]` and
 * `**`. A pattern that matches a folder matches all in it, `!` negates, and the last pattern that matches decides.
 * Paths are relative, with no slash at either end.
 */
export class PatternFilter {
  private readonly include: readonly Pattern[];
  private readonly exclude: readonly Pattern[];

  constructor({ include, exclude }: Pick<PathFilter, "include" | "exclude">) {
    this.include = include.flatMap(parsePattern);
    this.exclude = exclude.flatMap(parsePattern);
  }

  /** A folder that is not selected is still kept if something in it is. */
  selects(path: string): boolean {
    const names = path.split("/");
    return (this.include.length === 0 || decide(this.include, names)) && !decide(this.exclude, names);
  }

  /** False if nothing in the folder can be selected, so that it need not be read. */
  mayHoldSelected(folder: string): boolean {
    const names = folder.split("/");
    const reaches = (patterns: readonly Pattern[], negated: boolean): boolean =>
      patterns.some((pattern) => pattern.negated === negated && follow(pattern, names) !== "no");
    return (
      (this.include.length === 0 || reaches(this.include, false)) &&
      (!decide(this.exclude, names) || reaches(this.exclude, true))
    );
  }
}

/** Tests one name against `*`, `?` and `[a-z]`. */
export function nameMatcher(pattern: string): (name: string) => boolean {
  const tokens = parseName(pattern, pattern);
  return (name) => matchesName(tokens, name);
}

/** A pattern of the same dialect for a path itself, and not for what lies in a folder that matches. */
export class Glob {
  private readonly segments: readonly Segment[];

  /** `names` are the pattern's parts between slashes. */
  constructor(names: readonly string[], pattern: string) {
    this.segments = names.map((name) => (name === "**" ? ANY_DEPTH : parseName(name, pattern)));
  }

  static of(pattern: string): Glob {
    if (pattern.startsWith("!")) throw new InputError(`the glob ${JSON.stringify(pattern)} cannot be negated`);
    return new Glob(namesIn(pattern), pattern);
  }

  matches(names: readonly string[]): boolean {
    return this.statesAfter(names).has(this.segments.length);
  }

  mayMatchBeneath(names: readonly string[]): boolean {
    return [...this.statesAfter(names)].some((state) => state < this.segments.length);
  }

  private statesAfter(names: readonly string[]): Set<number> {
    let states = new Set([0]);
    for (const name of names) {
      const next = new Set<number>();
      for (const state of states) {
        const segment = this.segments[state];
        if (segment === ANY_DEPTH) {
          next.add(state);
          // At the end it stands for at least one name.
          (state === this.segments.length - 1 ? next : states).add(state + 1);
        } else if (segment && matchesName(segment, name)) {
          next.add(state + 1);
        }
      }
      states = next;
    }
    return states;
  }
}

function decide(patterns: readonly Pattern[], names: readonly string[]): boolean {
  const last = patterns.findLast((pattern) => follow(pattern, names) === "yes");
  return last !== undefined && !last.negated;
}

/** Whether the pattern matches the path or a folder above it, could match only beneath it, or cannot match. */
function follow({ segments }: Pattern, names: readonly string[]): "yes" | "beneath" | "no" {
  let states = new Set([0]);
  for (const name of names) {
    const next = new Set<number>();
    for (const state of states) {
      const segment = segments[state] ?? [];
      if (segment !== ANY_DEPTH) {
        if (matchesName(segment, name)) next.add(state + 1);
      } else if (state === segments.length - 1) {
        return "yes";
      } else {
        next.add(state);
        states.add(state + 1);
      }
    }
    if (next.has(segments.length)) return "yes";
    if (next.size === 0) return "no";
    states = next;
  }
  return "beneath";
}

/** Backs up to the last `*` only, so no pattern takes more than quadratic time. */
function matchesName(tokens: readonly Token[], name: string): boolean {
  const characters = Array.from(name);
  let [token, at, star, starAt] = [0, 0, -1, 0];
  while (at < characters.length) {
    const test = tokens[token];
    if (test === "*") [star, starAt] = [token++, at];
    else if (test?.(characters[at] ?? "")) [token, at] = [token + 1, at + 1];
    else if (star >= 0) [token, at] = [star + 1, ++starAt];
    else return false;
  }
  return tokens.slice(token).every((rest) => rest === "*");
}

function parsePattern(text: string): Pattern[] {
  const trimmed = text.trim();
  if (trimmed === "") return [];
  const negated = trimmed.startsWith("!");
  const body = negated ? trimmed.slice(1).trim() : trimmed;
  if (body === "") throw new InputError('the pattern "!" negates nothing');
  const segments = namesIn(body).map((name) => (name === "**" ? ANY_DEPTH : parseName(name, text)));
  return [{ negated, segments: segments.length > 0 ? segments : [ANY_DEPTH] }];
}

function namesIn(pattern: string): string[] {
  return (
    posix
      .normalize(pattern)
      .split("/")
      .filter((name) => name !== "" && name !== ".")
      // `**.go` means `**/*.go`.
      .flatMap((name) => (name !== "**" && name.startsWith("**") ? ["**", name] : [name]))
  );
}

function parseName(name: string, pattern: string): Token[] {
  return Array.from(
    name.matchAll(/\\(.)|\[([!^]?)((?:\\.|[^\]\\])+)\]|(.)/gsu),
    ([, escaped, not, set, plain]): Token => {
      if (plain === "[" || plain === "\\")
        throw new InputError(`the pattern ${JSON.stringify(pattern)} has an unfinished "${plain}"`);
      if (plain === "*") return "*";
      if (plain === "?") return () => true;
      if (set === undefined) return (character) => character === (escaped ?? plain);
      const ranges = Array.from(
        set.matchAll(/\\?(.)(?:-\\?(.))?/gsu),
        ([, low = "", high = low]) => [low, high] as const,
      );
      return (character) => ranges.some(([low, high]) => low <= character && character <= high) === (not === "");
    },
  );
}
