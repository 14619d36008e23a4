import { posix } from "node:path";
import type { Bytes } from "./bytes.js";
import { type KeyContext, parentOf } from "./key-context.js";
import { NO_FILTER, type PathFilter, type Source, type Tree } from "./step.js";

/** `owner` is `user[:group]`, by name or number; empty keeps what the source has. */
export interface Attributes {
  readonly owner: string;
  readonly permissions?: number;
}

/** An edit that copies or makes something. */
export type Put<T> =
  | (Attributes & {
      readonly op: "copyDirectory";
      readonly path: string;
      readonly source: Source<T>;
      readonly filter: PathFilter;
    })
  | (Attributes & {
      readonly op: "copyFile";
      readonly path: string;
      readonly source: Source<T>;
      /** The file's name if `path` turns out to be a folder. */
      readonly name: string;
    })
  | (Attributes & { readonly op: "writeFile"; readonly path: string; readonly contents: Bytes })
  | { readonly op: "makeDirectory"; readonly path: string; readonly permissions: number };

export interface Replacement {
  readonly search: Bytes;
  readonly replacement: Bytes;
  readonly all: boolean;
  /** The first line that is looked at. With it, a text that occurs again later is no error. */
  readonly firstFrom?: number;
}

/** A change to files that needs no container. Paths are absolute within the tree. */
export type Edit<T> =
  | Put<T>
  | { readonly op: "remove"; readonly within: string; readonly patterns: readonly string[] }
  | { readonly op: "symlink"; readonly path: string; readonly target: string }
  | { readonly op: "chown"; readonly path: string; readonly owner: string }
  | { readonly op: "stamp"; readonly path: string; readonly time: number }
  | (Replacement & { readonly op: "replace"; readonly path: string })
  | { readonly op: "patch"; readonly path: string; readonly source: Source<T> }
  | { readonly op: "diff"; readonly before: Source<T>; readonly source: Source<T> };

export interface EditSpec<T> {
  readonly kind: "edit";
  /** The tree to change, and a folder that has to exist in it. */
  readonly base: Source<T>;
  readonly edit: Edit<T>;
  /** Whose `/etc/passwd` and `/etc/group` give meaning to an owner's name, if not the base's. */
  readonly accounts?: T;
}

export type EditStep = EditSpec<Tree>;

/** Carries an edit's description from one stage to the next. */
export async function mapEdit<T, U>(spec: EditSpec<T>, tree: (tree: T) => Promise<U>): Promise<EditSpec<U>> {
  const mapSource = async (source: Source<T>): Promise<Source<U>> => ({ ...source, tree: await tree(source.tree) });
  const mapChange = async (edit: Edit<T>): Promise<Edit<U>> => {
    if (edit.op === "diff")
      return { ...edit, before: await mapSource(edit.before), source: await mapSource(edit.source) };
    return "source" in edit ? { ...edit, source: await mapSource(edit.source) } : edit;
  };
  const [base, edit, accounts] = await Promise.all([
    mapSource(spec.base),
    mapChange(spec.edit),
    spec.accounts === undefined ? undefined : tree(spec.accounts),
  ]);
  return { kind: "edit", base, edit, accounts };
}

export async function editInputs({ kind, base, edit, accounts }: EditStep, context: KeyContext): Promise<object> {
  const [parent, accountsParent, digests] = await Promise.all([
    parentOf(base.tree, context),
    accounts && parentOf(accounts, context),
    digestsOf(edit, context),
  ]);
  return { kind, parent, within: base.path, accounts: accountsParent, ...edit, ...digests };
}

/** What stands in a key for an edit's contents. */
async function digestsOf(edit: Edit<Tree>, context: KeyContext): Promise<object> {
  switch (edit.op) {
    case "copyDirectory":
      // The filter has had its say in the source's digest.
      return { source: await context.contentOf(edit.source, edit.filter), filter: undefined };
    case "copyFile":
    case "patch":
      return { source: await context.contentOf(edit.source) };
    case "diff": {
      const [before, source] = await Promise.all(
        [edit.before, edit.source].map((each) => context.contentOf(each, NO_FILTER)),
      );
      return { before, source };
    }
    case "writeFile":
      return { contents: edit.contents.digest };
    case "replace":
      return { search: edit.search.digest, replacement: edit.replacement.digest };
    default:
      return {};
  }
}

/** The trees that an edit takes content from. */
export function copiedBy({ edit }: EditStep): Tree[] {
  if (edit.op === "diff") return [edit.before.tree, edit.source.tree];
  return "source" in edit ? [edit.source.tree] : [];
}

export function describeEdit(edit: Edit<Tree>): string {
  switch (edit.op) {
    case "copyDirectory":
      return `copy directory to ${edit.path}`;
    case "copyFile":
      return `copy ${edit.name} to ${edit.path}`;
    case "writeFile":
      return `write ${edit.path}`;
    case "makeDirectory":
      return `mkdir ${edit.path}`;
    case "remove":
      return `remove ${edit.patterns.map((pattern) => posix.join(edit.within, pattern)).join(" ")}`;
    case "symlink":
      return `symlink ${edit.path} to ${edit.target}`;
    case "chown":
      return `chown ${edit.owner} ${edit.path}`;
    case "stamp":
      return `set the times of ${edit.path} to ${edit.time}`;
    case "replace":
      return `replace text in ${edit.path}`;
    case "patch":
      return `patch ${edit.path}`;
    case "diff":
      return "diff two directories";
  }
}
