import { existsSync, lstatSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { decodeName, GitignoreRules } from "#files";
import { cannot, onDisk } from "./paths.js";

/** What git ignores in one folder on the host. */
export class IgnoreFiles {
  /** `prefix` is the folder's path in its repository: empty, or with a slash at its end. */
  private constructor(
    private readonly folder: string,
    private readonly prefix: string,
    private readonly rules: GitignoreRules,
  ) {}

  /** Rules start at the nearest folder that has a `.git`. Undefined if `folder` is itself ignored. */
  static of(folder: string): IgnoreFiles | undefined {
    const real = decodeName(realpathSync.native(onDisk(folder), "buffer"));
    const top = repositoryOf(real) ?? real;
    let files = IgnoreFiles.read(top, "", GitignoreRules.NONE);
    for (const name of relative(top, real).split("/").filter(Boolean)) {
      if (files.ignores(name, true)) return undefined;
      files = files.within(name);
    }
    return files;
  }

  ignores(name: string, isFolder: boolean): boolean {
    return this.rules.ignores(this.prefix + name, isFolder);
  }

  within(name: string): IgnoreFiles {
    return IgnoreFiles.read(join(this.folder, name), `${this.prefix}${name}/`, this.rules);
  }

  private static read(folder: string, prefix: string, above: GitignoreRules): IgnoreFiles {
    const file = join(folder, ".gitignore");
    try {
      // Git follows no symlink here.
      const present = lstatSync(onDisk(file), { throwIfNoEntry: false })?.isFile();
      const rules = present ? above.with(prefix.slice(0, -1), readFileSync(onDisk(file))) : above;
      return new IgnoreFiles(folder, prefix, rules);
    } catch (error) {
      throw cannot("read", file, error);
    }
  }
}

function repositoryOf(folder: string): string | undefined {
  if (existsSync(onDisk(join(folder, ".git")))) return folder;
  return folder === dirname(folder) ? undefined : repositoryOf(dirname(folder));
}
