import ignore, { type Ignore } from "ignore";
import { decodeText } from "./lines.js";

const OPTIONS = { ignorecase: false, allowRelativePaths: true };

/** The `.gitignore` files that apply in one folder. Paths are relative to one root, with no slash at either end. */
export class GitignoreRules {
  static readonly NONE = new GitignoreRules([]);

  private constructor(private readonly files: readonly { readonly prefix: string; readonly rules: RulesByDepth }[]) {}

  /** These rules and, over them, those of the `.gitignore` in `folder`. */
  with(folder: string, contents: Buffer): GitignoreRules {
    const rules = new RulesByDepth(decodeText(contents));
    return new GitignoreRules([{ prefix: folder === "" ? "" : `${folder}/`, rules }, ...this.files]);
  }

  /** For a path whose folder is not ignored. As in git, nothing in an ignored folder can be brought back. */
  ignores(path: string, isFolder: boolean): boolean {
    for (const { prefix, rules } of this.files) {
      const { ignored, unignored } = rules.test(path.slice(prefix.length), isFolder);
      if (ignored || unignored) return ignored;
    }
    return false;
  }
}

/**
 * The package also tests the folders above a path, against this one file, though a deeper file may have brought them
 * back. So each depth has rules of its own, which end by bringing back every folder above that depth.
 */
class RulesByDepth {
  private readonly own: Ignore;
  private readonly byDepth: Ignore[] = [];

  constructor(text: string) {
    this.own = ignore(OPTIONS).add(text);
  }

  test(path: string, isFolder: boolean): ReturnType<Ignore["test"]> {
    const depth = path.split("/").length - 1;
    const rules = (this.byDepth[depth] ??= ignore(OPTIONS)
      .add(this.own)
      .add(Array.from({ length: depth }, (_, above) => `!/${"?*/".repeat(above + 1)}`)));
    return rules.test(isFolder ? `${path}/` : path);
  }
}
