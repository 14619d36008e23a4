import { posix } from "node:path";
import { decodeText, type Pace } from "#files";
import { type Bytes, InputError } from "#pipeline";
import { type Folder, folderAt, inOrder, lookup, namesOf, readIgnoreFile, type Snapshots } from "#snapshot";
import { Rules } from "./search-rules.js";

export interface Selection {
  readonly paths: readonly string[];
  readonly globs: readonly string[];
  readonly skipIgnored: boolean;
  readonly skipHidden: boolean;
}

export interface Candidate {
  readonly path: string;
  readonly bytes: Bytes;
  /** A file that is asked for by name is searched even if it is hidden, ignored or binary. */
  readonly isNamed: boolean;
}

/** An ignore file, which lies `depth` folders below the snapshot's root. */
interface IgnoreFile {
  readonly rank: number;
  readonly depth: number;
  readonly rules: Rules;
}

/** The ignore files that apply in a folder, the one that decides first. */
interface Scope {
  readonly files: readonly IgnoreFile[];
  readonly inRepository: boolean;
}

/** By rank. Git's count only in a repository, and not beyond the nearest. */
const IGNORE_FILES = [".rgignore", ".ignore", ".gitignore", ".git/info/exclude"];
const FIRST_OF_GIT = 2;

/** Walks a directory as ripgrep does, but in the order of names. */
export class SearchWalk {
  private readonly globs: Rules;
  private readonly top: readonly string[];

  constructor(
    private readonly snapshots: Snapshots,
    private readonly root: Folder,
    path: string,
    private readonly selection: Selection,
    private readonly pace: Pace,
  ) {
    this.globs = Rules.ofGlobs(selection.globs);
    this.top = namesOf(lookup(root, path).path);
  }

  async *candidates(): AsyncGenerator<Candidate> {
    const { paths } = this.selection;
    const top = folderAt(this.root, this.top.join("/"));
    const starts = (paths.length > 0 ? paths : ["."]).map((given) => {
      // Here the directory is the root: neither a path nor a symlink leads out of it.
      const { path, node } = lookup(top, localPath(given));
      if (node) return { path, node };
      throw new InputError(`${given}: no such file or directory`);
    });
    for (const { path, node } of starts) {
      if (node.type === "file") yield { path: path.slice(1), bytes: node.bytes, isNamed: true };
      if (node.type !== "directory") continue;
      const names = [...this.top, ...namesOf(path)];
      let scope: Scope = { files: [], inRepository: false };
      for (const depth of names.keys()) scope = await this.enter(scope, names.slice(0, depth));
      yield* this.beneath(node, names, scope);
    }
  }

  private async *beneath(folder: Folder, above: readonly string[], outer: Scope): AsyncGenerator<Candidate> {
    const scope = await this.enter(outer, above);
    for (const [name, node] of inOrder(folder)) {
      if (this.pace.due) await this.pace.rest();
      const names = [...above, name];
      if (!this.admits(names, node.type === "directory", scope)) continue;
      if (node.type === "directory") yield* this.beneath(node, names, scope);
      if (node.type === "file")
        yield { path: names.slice(this.top.length).join("/"), bytes: node.bytes, isNamed: false };
    }
  }

  private admits(names: readonly string[], isFolder: boolean, { files }: Scope): boolean {
    const chosen = this.globs.verdict(names.slice(this.top.length), isFolder);
    if (chosen !== undefined) return chosen;
    if (!isFolder && this.globs.hasPositive) return false;
    for (const { depth, rules } of files) {
      const ignored = rules.verdict(names.slice(depth), isFolder);
      if (ignored !== undefined) return !ignored;
    }
    return !(this.selection.skipHidden && names.at(-1)?.startsWith("."));
  }

  private async enter(outer: Scope, names: readonly string[]): Promise<Scope> {
    if (!this.selection.skipIgnored) return outer;
    const find = (name: string): ReturnType<typeof lookup> => lookup(this.root, [...names, name].join("/"));
    const isRepository = find(".git").node !== undefined;
    const inRepository = outer.inRepository || isRepository;
    const files = outer.files.filter(({ rank }) => !isRepository || rank < FIRST_OF_GIT);
    for (const [rank, name] of IGNORE_FILES.slice(0, inRepository ? undefined : FIRST_OF_GIT).entries()) {
      const { path, node } = find(name);
      if (node?.type !== "file") continue;
      const rules = Rules.ofFile(decodeText(await readIgnoreFile(this.snapshots, path, node.bytes)));
      files.push({ rank, depth: names.length, rules });
    }
    return { files: files.sort((a, b) => a.rank - b.rank || b.depth - a.depth), inRepository };
  }
}

export function localPath(given: string): string {
  const path = posix.normalize(`./${given}`);
  if (/^\.\.(\/|$)/.test(path)) throw new InputError(`path cannot escape directory: ${given}`);
  return path;
}
