import { posix } from "node:path";
import type { Bytes } from "./bytes.js";
import type { Attributes, Edit } from "./edit.js";
import { InputError } from "./errors.js";
import { pathBelow, pathWithin } from "./paths.js";
import { EMPTY_TREE, type PathFilter, type Source, type Tree } from "./step.js";
import type { Directory, File } from "./value.js";

const LONGEST_NAME_BYTES = 255;

export function empty(): Directory {
  return { type: "Directory", tree: EMPTY_TREE, path: "/" };
}

export function newFile(name: string, contents: Bytes, permissions: number): File {
  if (["", ".", ".."].includes(name) || name.includes("/")) {
    throw new InputError(`file name ${JSON.stringify(name)} must be a single name and must not contain a directory`);
  }
  return file(withNewFile(empty(), name, contents, { owner: "", permissions }), name);
}

export function directory(parent: Directory, path: string): Directory {
  return { ...parent, path: pathBelow(parent.path, path) };
}

export function file(parent: Directory, path: string): File {
  const full = pathBelow(parent.path, path);
  return { type: "File", tree: parent.tree, path: full, name: posix.basename(full) };
}

/* Below, `accounts` is the tree that gives meaning to an owner's name, where that is not `base`'s own. */

export function withNewFile(
  base: Directory,
  path: string,
  contents: Bytes,
  given: Attributes,
  accounts?: Tree,
): Directory {
  // Dagger reads permissions of 0 as "not given" when it creates something.
  const attributes = checked({ ...given, permissions: given.permissions || 0o644 });
  return edited(base, { op: "writeFile", path: target(base, path), contents, ...attributes }, accounts);
}

export function withNewDirectory(base: Directory, path: string, permissions: number): Directory {
  if (/^\.\.(\/|$)/.test(posix.normalize(path)))
    throw new InputError(`cannot create directory outside parent: ${path}`);
  checkPermissions(permissions);
  return edited(base, { op: "makeDirectory", path: target(base, path), permissions: permissions || 0o755 });
}

export function withFile(
  base: Directory,
  path: string,
  source: File,
  attributes: Attributes,
  accounts?: Tree,
): Directory {
  const full = target(base, namesFolder(path) ? `${path}/${source.name}` : path);
  const edit = { op: "copyFile", path: full, source: sourceOf(source), name: source.name } as const;
  return edited(base, { ...edit, ...checked(attributes) }, accounts);
}

export function withDirectory(
  base: Directory,
  path: string,
  source: Directory,
  filter: PathFilter,
  attributes: Attributes,
  accounts?: Tree,
): Directory {
  const edit = { op: "copyDirectory", path: target(base, path), source: sourceOf(source), filter } as const;
  return edited(base, { ...edit, ...checked(attributes) }, accounts);
}

/** Paths may hold wildcards. One that matches nothing is no error. */
export function without(base: Directory, paths: readonly string[]): Directory {
  // What `..` leads out of the directory names nothing in it.
  const patterns = paths.flatMap((path) => pathWithin(base.path, pathBelow(base.path, path)) ?? []);
  return patterns.length === 0 ? base : edited(base, { op: "remove", within: base.path, patterns });
}

/** Whether the spelling alone says that a path is a folder. */
export function namesFolder(path: string): boolean {
  return /(^|\/)\.?$/.test(path);
}

export function checkPermissions(permissions: number): void {
  if (permissions < 0 || permissions > 0o7777) {
    throw new InputError(`${permissions} is not a set of permissions: it must be from 0 to 4095 (0o7777)`);
  }
}

function checked({ owner, permissions }: Attributes): Attributes {
  if (permissions !== undefined) checkPermissions(permissions);
  return { owner, permissions };
}

function target(base: Directory, path: string): string {
  const full = pathBelow(base.path, path);
  if (full.split("/").some((name) => Buffer.byteLength(name) > LONGEST_NAME_BYTES)) {
    throw new InputError(`${path}: file name too long (the limit is ${LONGEST_NAME_BYTES} bytes)`);
  }
  return full;
}

function sourceOf({ tree, path }: Directory | File): Source<Tree> {
  return { tree, path };
}

function edited(base: Directory, edit: Edit<Tree>, accounts?: Tree): Directory {
  // Only a name needs the accounts; a number would tie the key to them for nothing.
  const named = "owner" in edit && /[^\d:]/.test(edit.owner) && accounts !== base.tree;
  const step = { kind: "edit", base: sourceOf(base), edit, accounts: named ? accounts : undefined } as const;
  return { ...base, tree: { from: "step", step } };
}
