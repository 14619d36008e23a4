import ignore, { type Ignore } from "ignore";

/** The `.gitignore` files that apply in one folder. Paths are relative to one root, with no slash at either end. */
export class GitignoreRules {
  static readonly NONE = new GitignoreRules([]);

  private constructor(private readonly files: readonly { readonly prefix: string; readonly rules: Ignore }[]) {}

  /** These rules and, over them, those of the `.gitignore` in `folder`. */
  with(folder: string, contents: Buffer): GitignoreRules {
    const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(decodeText(contents));
    return new GitignoreRules([{ prefix: folder === "" ? "" : `${folder}/`, rules }, ...this.files]);
  }

  /** For a path whose folder is not ignored. As in git, nothing in an ignored folder can be brought back. */
  ignores(path: string, isFolder: boolean): boolean {
    for (const { prefix, rules } of this.files) {
      const { ignored, unignored } = rules.test(path.slice(prefix.length) + (isFolder ? "/" : ""));
      if (ignored || unignored) return ignored;
    }
    return false;
  }
}

/** PowerShell's `>` writes UTF-16, and says so with a byte-order mark. */
function decodeText(contents: Buffer): string {
  const mark = contents.toString("hex", 0, 2);
  return new TextDecoder(mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8").decode(contents);
}
