import { posix } from "node:path";
import { InputError } from "#pipeline";
import { gitCandidates } from "#sources";

/** On these hosts a repository's path has two names. */
const TWO_NAME_HOSTS = /(^|[/@])(github\.com|bitbucket\.org|codeberg\.org)([:/]|$)/i;

/** One way to read a module's reference: a repository, and an absolute path in it. */
export interface GitPlace {
  readonly url: string;
  readonly root: string;
}

export interface GitReference {
  /** In the order to try them. There are several where nothing says at which name the repository's path ends. */
  readonly places: readonly GitPlace[];
  readonly version: string;
}

/** Undefined where only the client's disk can tell, as for `example.com/tools`. */
export function kindOfReference(text: string, pin: string): "local" | "git" | undefined {
  if (pin !== "" || /^[a-z+]+:\/\//i.test(text) || /^[\w.+-]+@[^/]+:/.test(text)) return "git";
  return /^[./~]/.test(text) || !/^[^/]*[.:]/.test(text) ? "local" : undefined;
}

/** Reads `REPOSITORY[/FOLDER][@VERSION]`, and `REPOSITORY#VERSION[:FOLDER]`. */
export function parseGitReference(text: string): GitReference {
  const [, repository, fragment, folder = ""] = /^([^#]*)#([^:]*)(?::(.*))?$/s.exec(text) ?? [];
  if (repository !== undefined) return { places: [placeOf(repository, [folder])], version: fragment ?? "" };

  const [, server = "", path = "", version = ""] =
    /^([a-z+]+:\/\/[^/]*\/|[\w.+-]+@[^/:]+:\/?|[^/]*\/|)([^@]*)(?:@(.*))?$/is.exec(text) ?? [];
  const names = path.split("/").filter(Boolean);
  if (server === "" || names.length === 0) {
    throw new InputError("a module in git is named as HOST/REPOSITORY[/FOLDER][@VERSION]");
  }
  const marked = names.findIndex((name) => name.endsWith(".git")) + 1 || (TWO_NAME_HOSTS.test(server) ? 2 : 0);
  const lengths = marked > 0 ? [marked] : names.map((_name, index) => names.length - index);
  const places = lengths.map((length) => placeOf(server + names.slice(0, length).join("/"), names.slice(length)));
  return { places, version };
}

/** The same for every spelling of a repository. Two slashes keep a folder apart from a repository of that name. */
export function gitAddress({ url, root }: GitPlace): string {
  const [{ hostname, path }] = gitCandidates(url);
  const repository = posix.join(hostname.toLowerCase(), posix.join("/", path)).replace(/\/?(\.git)?\/?$/, "");
  return root === "/" ? repository : `${repository}/${root}`;
}

/** `relative` starts at `folder`, unless it starts with a slash. Both are paths in a module's context. */
export function pathInContext(folder: string, relative: string): string {
  const path = posix.join(".", relative.startsWith("/") ? "" : folder, relative);
  if (/^\.\.(\/|$)/.test(path)) throw new InputError(`the path ${relative} leads out of the module's context`);
  return posix.resolve("/", path);
}

function placeOf(url: string, folders: readonly string[]): GitPlace {
  return { url, root: pathInContext("/", folders.join("/")) };
}
