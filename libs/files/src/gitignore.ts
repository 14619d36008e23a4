import { InputError } from "#pipeline";
import { decodeText } from "./lines.js";
import { Glob, nameMatcher } from "./patterns.js";

/** What `[:name:]` stands for in a set. */
const CLASSES = new Map(
  Object.entries({
    alnum: "0-9A-Za-z",
    alpha: "A-Za-z",
    blank: " \t",
    cntrl: "\0-\x1f\x7f",
    digit: "0-9",
    graph: "\\!-~",
    lower: "a-z",
    print: " -~",
    punct: "\\!-/:-@[-`{-~",
    space: " \t-\r",
    upper: "A-Z",
    xdigit: "0-9A-Fa-f",
  }),
);

interface Rule {
  readonly negated: boolean;
  readonly foldersOnly: boolean;
  /** Text that any match holds. Most paths fail this cheap test. */
  readonly clue: string;
  matches(names: readonly string[]): boolean;
}

/**
 * The `.gitignore` files that apply in one folder. Paths are relative to one root, with no slash at either end. No rule
 * becomes a regular expression, as some would then take exponential time.
 */
export class GitignoreRules {
  static readonly NONE = new GitignoreRules([]);

  private constructor(private readonly files: readonly { readonly prefix: string; readonly rules: Rule[] }[]) {}

  /** These rules and, over them, those of the `.gitignore` in `folder`. */
  with(folder: string, contents: Buffer): GitignoreRules {
    const rules = decodeText(contents).split(/\r?\n/).flatMap(parseRule);
    return new GitignoreRules([{ prefix: folder === "" ? "" : `${folder}/`, rules }, ...this.files]);
  }

  /** For a path whose folder is not ignored. As in git, nothing in an ignored folder can be brought back. */
  ignores(path: string, isFolder: boolean): boolean {
    for (const { prefix, rules } of this.files) {
      const names = path.slice(prefix.length).split("/");
      const last = rules.findLast(
        (rule) => (isFolder || !rule.foldersOnly) && path.includes(rule.clue) && rule.matches(names),
      );
      if (last) return !last.negated;
    }
    return false;
  }
}

/** As in git, a malformed pattern matches nothing. */
function parseRule(line: string): Rule[] {
  const text = line.replace(/(\\.)| +/gs, (run, escaped: string | undefined, at: number) =>
    !escaped && at + run.length === line.length ? "" : run,
  );
  if (text === "" || text.startsWith("#")) return [];
  const [negated, foldersOnly] = [text.startsWith("!"), text.endsWith("/")];
  const body = text.slice(negated ? 1 : 0, foldersOnly ? -1 : undefined);
  const literals = body.replace(/[[\\].*/s, "").split(/[*?/]/);
  const clue = literals.reduce((longest, each) => (each.length > longest.length ? each : longest));
  try {
    return [{ negated, foldersOnly, clue, matches: matcherOf(body) }];
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

/** A pattern with a slash is anchored, and any other is for the last name. */
function matcherOf(body: string): Rule["matches"] {
  if (!body.includes("/")) {
    const matches = nameMatcher(withPlainSets(body));
    return (names) => matches(names.at(-1) ?? "");
  }
  // A slash inside a set parts no names, and a rule holds no line end.
  const parts = withPlainSets(body.replace(/^\//, ""))
    .replace(/\\.|\[(?:\\.|[^\]\\])*\]|\//gs, (token) => (token.endsWith("/") ? "\n" : token))
    .split("\n");
  const glob = new Glob(
    parts.map((part) => (/^\*{2,}$/.test(part) ? "**" : part)),
    body,
  );
  return (names) => glob.matches(names);
}

/** git's sets may start with `]`, and may hold classes. One that is never closed ends the pattern. */
function withPlainSets(name: string): string {
  return name.replace(
    /\\.|(\[[!^]?)(\]?)((?:\[:[a-z]+:\]|\\.|[^\]\\])*)(\]?)/gs,
    (whole, start?: string, bracket?: string, set?: string, end?: string) => {
      if (start === undefined) return whole;
      const members = set?.replace(/\\.|\[:([a-z]+):\]/gs, (piece, kind?: string) =>
        kind === undefined ? piece : (CLASSES.get(kind) ?? refuse(name)),
      );
      return end ? `${start}${bracket ? "\\]" : ""}${members}]` : refuse(name);
    },
  );
}

function refuse(name: string): never {
  throw new InputError(`the pattern ${JSON.stringify(name)} has a malformed set`);
}
