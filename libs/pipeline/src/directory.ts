import { posix } from "node:path";
import type { Bytes } from "./bytes.js";
import type { Attributes, Edit, Replacement } from "./edit.js";
import { InputError } from "./errors.js";
import { pathBelow, pathWithin } from "./paths.js";
import { EMPTY_TREE, type PathFilter, type Source, type Tree } from "./step.js";
import type { Directory, File } from "./value.js";

const LONGEST_NAME_BYTES = 255;
const LONGEST_TARGET_BYTES = 4095;

/** The times that every file system under a worker can hold: from 1901 to 2242. */
const [EARLIEST, LATEST] = [-(2 ** 31), 2 ** 33 - 1];

export function empty(): Directory {
  return { type: "Directory", tree: EMPTY_TREE, path: "/" };
}

export function newFile(name: string, contents: Bytes, permissions: number): File {
  checkName(name);
  return file(withNewFile(empty(), name, contents, { owner: "", permissions }), name);
}

export function directory(parent: Directory, path: string): Directory {
  return { ...parent, path: pathBelow(parent.path, path), shown: shownBelow(parent, path) };
}

export function file(parent: Directory, path: string): File {
  const full = pathBelow(parent.path, path);
  return { type: "File", tree: parent.tree, path: full, name: posix.basename(full), shown: shownBelow(parent, path) };
}

function shownBelow(parent: Directory, path: string): string | undefined {
  if (parent.shown === undefined && !path.split("/").includes("..")) return undefined;
  return `${parent.shown ?? parent.path}/${path}`.replace(/\/+/g, "/").replace(/(?<=.)\/$/, "");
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

export function withSymlink(base: Directory, linkTarget: string, linkName: string): Directory {
  if (linkTarget === "" || linkTarget.includes("\0") || Buffer.byteLength(linkTarget) > LONGEST_TARGET_BYTES) {
    throw new InputError(`${linkName}: a symlink's target must have 1 to ${LONGEST_TARGET_BYTES} bytes, and no NUL`);
  }
  return edited(base, { op: "symlink", path: target(base, linkName), target: linkTarget });
}

export function withPatch(base: Directory, patch: File): Directory {
  return edited(base, { op: "patch", path: base.path, source: sourceOf(patch) });
}

export function diff(before: Directory, after: Directory): Directory {
  return edited(empty(), { op: "diff", before: sourceOf(before), source: sourceOf(after) });
}

/** `path` is relative to the directory, and means nothing to a file. */
export function chown<T extends Directory | File>(base: T, owner: string, path = ""): T {
  if (owner === "") throw new InputError("the owner is empty: give user or user:group");
  return edited(base, { op: "chown", path: pathBelow(base.path, path), owner });
}

export function withTimestamps<T extends Directory | File>(base: T, time: number): T {
  if (time < EARLIEST || time > LATEST) {
    throw new InputError(`the timestamp ${time} is out of range: it is in seconds, from ${EARLIEST} to ${LATEST}`);
  }
  return edited(base, { op: "stamp", path: base.path, time });
}

export function withName(base: File, name: string): File {
  checkName(name);
  return { ...base, name };
}

export function withReplaced(base: File, { search, replacement, all, firstFrom }: Replacement): File {
  if (search.size === 0) throw new InputError("the search string is empty");
  if (firstFrom !== undefined && firstFrom < 0)
    throw new InputError(`firstFrom cannot be negative, and is ${firstFrom}`);
  return edited(base, { op: "replace", path: base.path, search, replacement, all, firstFrom });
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

function checkName(name: string): void {
  if (["", ".", ".."].includes(name) || name.includes("/")) {
    throw new InputError(`file name ${JSON.stringify(name)} must be a single name and must not contain a directory`);
  }
  target(empty(), name);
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

function edited<T extends Directory | File>(base: T, edit: Edit<Tree>, accounts?: Tree): T {
  // Only a name needs the accounts; a number would tie the key to them for nothing.
  const named = "owner" in edit && /[^\d:]/.test(edit.owner) && accounts !== base.tree;
  const within = { tree: base.tree, path: base.type === "File" ? "/" : base.path };
  const step = { kind: "edit", base: within, edit, accounts: named ? accounts : undefined } as const;
  return { ...base, tree: { from: "step", step } };
}
