import { Glob } from "#files";
import { InputError } from "#pipeline";

const MOST_ALTERNATIVES = 256;
const BRACES = /^((?:\\.|\[[^\]]*\]|[^\\{[])*)\{([^{}]*)\}(.*)$/s;

interface Rule {
  readonly negated: boolean;
  readonly onlyFolders: boolean;
  readonly globs: readonly Glob[];
}

/** ripgrep's globs and ignore files: the lines of a `.gitignore`, with `{a,b}` too. The last that matches decides. */
export class Rules {
  private constructor(private readonly rules: readonly Rule[]) {}

  static ofGlobs(globs: readonly string[]): Rules {
    return new Rules(globs.flatMap(parseRule));
  }

  /** A line that is malformed is passed over, as git does. */
  static ofFile(text: string): Rules {
    const lenient = (line: string): Rule[] => {
      try {
        return parseRule(line);
      } catch {
        return [];
      }
    };
    return new Rules(text.split(/\r?\n/).flatMap(lenient));
  }

  get hasPositive(): boolean {
    return this.rules.some(({ negated }) => !negated);
  }

  /** True for a match, false for a match of a rule with `!`, and undefined for none. */
  verdict(names: readonly string[], isFolder: boolean): boolean | undefined {
    const applies = ({ onlyFolders, globs }: Rule): boolean =>
      (isFolder || !onlyFolders) && globs.some((glob) => glob.matches(names));
    const rule = this.rules.findLast(applies);
    return rule && !rule.negated;
  }
}

function parseRule(line: string): Rule[] {
  const text = line.endsWith("\\ ") ? line : line.trimEnd();
  if (text === "" || text.startsWith("#")) return [];
  const body = text.replace(/^!/, "").replace(/\/$/, "");
  const anchored = body.includes("/") ? body.replace(/^\//, "") : `**/${body}`;
  const globs = alternatives(anchored, line).map((each) => new Glob(each.split("/"), line));
  return [{ negated: text.startsWith("!"), onlyFolders: text.endsWith("/"), globs }];
}

function alternatives(text: string, line: string): string[] {
  let heads = [""];
  for (let found; (found = BRACES.exec(text)); text = found[3] ?? "") {
    const [, before = "", choices = ""] = found;
    heads = heads.flatMap((head) => choices.split(",").map((choice) => head + before + choice));
    if (heads.length > MOST_ALTERNATIVES)
      throw new InputError(`the glob ${JSON.stringify(line)} has too many alternatives`);
  }
  if (/^(?:\\.|\[[^\]]*\]|[^\\{[])*\{/s.test(text))
    throw new InputError(`the glob ${JSON.stringify(line)} has an unfinished "{"`);
  return heads.map((head) => head + text);
}
