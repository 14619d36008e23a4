import { lstat } from "node:fs/promises";
import { join } from "node:path";
import { InputError, type Submodule } from "#pipeline";
import { type GitAddress, submoduleAddress } from "./git-address.js";
import { git, type GitOptions } from "./git-process.js";

type Named = Submodule & { readonly name: string };

/** Those of HEAD that `git submodule update --init` would fetch. */
export async function submodulesOf(place: GitOptions): Promise<Named[]> {
  // A symlink of this name would be read on the worker's own disk.
  if (!(await lstat(join(place.cwd, ".gitmodules")).catch(() => undefined))?.isFile()) return [];
  const settings = new Map<string, Map<string, string>>();
  for (const line of (await git(["config", "--no-includes", "--file=.gitmodules", "-z", "--list"], place)).split(
    "\0",
  )) {
    const [, name, key = "", value = ""] = /^submodule\.([^\n]+)\.(\w+)\n(.*)$/s.exec(line) ?? [];
    if (name !== undefined) settings.set(name, (settings.get(name) ?? new Map<string, string>()).set(key, value));
  }
  const names = new Map(Array.from(settings, ([name, each]) => [each.get("path"), name]));
  const links = (await git(["ls-files", "--stage", "-z"], place)).matchAll(/(?<=^|\0)160000 (\w+) 0\t([^\0]+)/g);
  return [...links].flatMap(([, commit = "", path = ""]) => {
    const name = names.get(path) ?? "";
    if (settings.get(name)?.get("update") === "none") return [];
    const url = settings.get(name)?.get("url");
    if (!url) throw new InputError(`git error: .gitmodules has no url for the submodule ${JSON.stringify(path)}`);
    return [{ name, path, url, commit }];
  });
}

/** As `git submodule init`, which would copy a URL's credentials. */
export async function registerSubmodules(all: readonly Named[], parent: GitAddress, place: GitOptions): Promise<void> {
  for (const submodule of all) {
    await git(["config", `submodule.${submodule.name}.active`, "true"], place);
    await git(["config", `submodule.${submodule.name}.url`, addressOfSubmodule(parent, submodule).url], place);
  }
}

export function addressOfSubmodule(parent: GitAddress, { path, url }: Submodule): GitAddress {
  try {
    return submoduleAddress(parent, url);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`the submodule ${JSON.stringify(path)} of ${parent.url}: ${error.message}`);
  }
}
