import { posix } from "node:path";
import { InputError } from "#pipeline";
import { quoted } from "./errors.js";
import { truthOf } from "./flags.js";
import { cut } from "./words.js";
import type { GitSource } from "./world.js";

const QUERY = ["ref", "branch", "tag", "subdir", "checksum", "commit", "keep-git-dir"];

export type Remote =
  | { readonly kind: "http"; readonly url: string; readonly name: string }
  | ({ readonly kind: "git"; readonly folder: string } & Partial<GitSource> & Pick<GitSource, "url" | "ref">);

/** What a source of ADD names, unless it is a path. A web address is a repository's if its path ends in `.git`. */
export function remoteOf(source: string): Remote | undefined {
  const isWeb = /^https?:\/\//.test(source);
  if (!isWeb && !/^(git|ssh):\/\/|^[\w-]+@[\w.-]+:/.test(source)) return undefined;
  const [address, fragment = ""] = cut(source, "#");
  const [url, query = ""] = cut(address, "?");
  if (isWeb && !url.endsWith(".git")) return { kind: "http", url: source, name: fileNameIn(url) };

  const given = new URLSearchParams(query);
  const unknown = [...given.keys()].find((name) => !QUERY.includes(name));
  if (unknown !== undefined) throw new InputError(`a repository's address has no option ${quoted(unknown)}`);
  const [ref, folder] = cut(fragment, ":");
  const under = (name: string, prefix: string): string | undefined => given.get(name)?.replace(/^(?!refs\/)/, prefix);
  const refs = [ref, given.get("ref"), under("branch", "refs/heads/"), under("tag", "refs/tags/")].filter(Boolean);
  if (new Set(refs).size > 1) throw new InputError("a repository's address names more than one ref");
  const keep = given.get("keep-git-dir");
  return {
    kind: "git",
    url,
    ref: refs[0] ?? "",
    folder: folder ?? given.get("subdir") ?? "",
    checksum: given.get("checksum") ?? given.get("commit") ?? undefined,
    keepGitDir: keep === null ? undefined : truthOf("keep-git-dir", keep || undefined),
  };
}

function fileNameIn(url: string): string {
  const path = url.replace(/^\w+:\/\/[^/]*/, "");
  const decoded = path.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
  return posix.basename(posix.resolve("/", decoded)) || "__unnamed__";
}
