import { posix } from "node:path";
import type { Bytes } from "./bytes.js";
import { type KeyContext, parentOf } from "./key-context.js";
import type { PathFilter, Source, Tree } from "./step.js";

/** `owner` is `user[:group]`, by name or number; empty keeps what the source has. */
export interface Attributes {
  readonly owner: string;
  readonly permissions?: number;
}

/** A change to files that needs no container. Paths are absolute within the tree. */
export type Edit<T> =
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
  | { readonly op: "makeDirectory"; readonly path: string; readonly permissions: number }
  | { readonly op: "remove"; readonly within: string; readonly patterns: readonly string[] };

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
  const mapChange = async (edit: Edit<T>): Promise<Edit<U>> =>
    "source" in edit ? { ...edit, source: await mapSource(edit.source) } : edit;
  const [base, edit, accounts] = await Promise.all([
    mapSource(spec.base),
    mapChange(spec.edit),
    spec.accounts === undefined ? undefined : tree(spec.accounts),
  ]);
  return { kind: "edit", base, edit, accounts };
}

export async function editInputs({ kind, base, edit, accounts }: EditStep, context: KeyContext): Promise<object> {
  const [parent, accountsParent, source] = await Promise.all([
    parentOf(base.tree, context),
    accounts && parentOf(accounts, context),
    "source" in edit ? context.contentOf(edit.source, "filter" in edit ? edit.filter : undefined) : undefined,
  ]);
  const contents = "contents" in edit ? edit.contents.digest : undefined;
  // The filter has had its say in the source's digest.
  const change = { ...edit, source, contents, filter: undefined };
  return { kind, parent, within: base.path, accounts: accountsParent, ...change };
}

/** The trees that an edit takes content from. */
export function copiedBy({ edit }: EditStep): Tree[] {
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
  }
}
