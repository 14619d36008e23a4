import { posix } from "node:path";
import { freshMetadata, type Metadata, nameMatcher, rewritten } from "#files";
import { type Edit, type EditWork, InputError, type Put, type Snapshot, type Source } from "#pipeline";
import { Accounts, type Owner } from "./accounts.js";
import { difference, filtered } from "./content.js";
import type { Draft } from "./draft.js";
import { flatten, ROOT_LAYERS } from "./flatten.js";
import { graft } from "./graft.js";
import { fileAt, folderAt, lookup } from "./lookup.js";
import { type FileNode, type Folder, namesOf, type Node, withMetadata } from "./node.js";
import { applyPatch } from "./patch.js";
import { replaced } from "./replace.js";
import { editSnapshot, type Snapshots } from "./snapshots.js";

/** What an edit sets on all that it copies or makes. */
type Overrides = Partial<Owner> & { readonly mode?: number };

/** Carries out a change to files. Copies refer to the contents that are stored already, so they read none. */
export async function applyEdit(snapshots: Snapshots, { base, edit, accounts }: EditWork): Promise<Snapshot> {
  folderAt(await snapshots.tree(base.tree), base.path);
  const named = "owner" in edit && edit.owner !== "";
  const owner = named ? (await Accounts.of(snapshots, accounts ?? base.tree)).owner(edit.owner) : {};
  const edited =
    (edit.op === "copyDirectory" ? await graft(snapshots, base.tree, edit) : undefined) ??
    (await editSnapshot(snapshots, base.tree, (draft) => change(snapshots, draft, edit, owner)));
  return flatten(snapshots, edited, ROOT_LAYERS);
}

async function change(snapshots: Snapshots, draft: Draft, edit: Edit<Snapshot>, owner: Partial<Owner>): Promise<void> {
  const folderOf = async ({ tree, path }: Source<Snapshot>): Promise<Folder> =>
    folderAt(await snapshots.tree(tree), path);
  switch (edit.op) {
    case "remove":
      return edit.patterns.forEach((pattern) => removeMatches(draft, edit.within, namesOf(pattern)));
    case "symlink":
      return makeSymlink(draft, edit.path, edit.target);
    case "chown":
      return changeMetadata(draft, edit.path, (node) => chowned(node, owner));
    case "stamp":
      return changeMetadata(draft, edit.path, ({ meta }) => ({
        ...meta,
        mtime: edit.time,
        mtimeNanos: 0,
        stamped: true,
      }));
    case "diff":
      return draft.set("/", difference(...(await Promise.all([folderOf(edit.before), folderOf(edit.source)]))));
    case "replace": {
      const file = fileAt(draft.root, edit.path);
      const bytes = await replaced(snapshots, file.bytes, edit);
      if (bytes.digest === file.bytes.digest) return;
      return draft.set(lookup(draft.root, edit.path).path, { type: "file", meta: rewritten(file.meta), bytes });
    }
    case "patch": {
      const { bytes } = fileAt(await snapshots.tree(edit.source.tree), edit.source.path);
      const patched = await applyPatch(snapshots, folderAt(draft.root, edit.path), snapshots.read(bytes));
      return draft.set(lookup(draft.root, edit.path).path, patched);
    }
    default:
      return put(snapshots, draft, edit, owner);
  }
}

async function put(snapshots: Snapshots, draft: Draft, edit: Put<Snapshot>, owner: Partial<Owner>): Promise<void> {
  const overrides = edit.permissions === undefined ? owner : { ...owner, mode: edit.permissions };
  const newFolder = { ...freshMetadata(0o755), ...owner };
  const { path, node } = lookup(draft.root, edit.path);
  switch (edit.op) {
    case "makeDirectory":
      return draft.makeFolders(path, freshMetadata(edit.permissions));
    case "writeFile": {
      const meta = { ...freshMetadata(0o644), ...overrides };
      return putFile(draft, path, { type: "file", meta, bytes: edit.contents }, newFolder);
    }
    case "copyFile": {
      const { meta, bytes } = fileAt(await snapshots.tree(edit.source.tree), edit.source.path);
      const target = node?.type === "directory" ? posix.join(path, edit.name) : path;
      return putFile(draft, target, { type: "file", meta: { ...meta, ...overrides }, bytes }, newFolder);
    }
    case "copyDirectory": {
      const whole = folderAt(await snapshots.tree(edit.source.tree), edit.source.path);
      const source = overridden(await filtered(snapshots, whole, edit.filter), overrides);
      draft.makeFolders(posix.dirname(path), newFolder);
      // A folder that is there keeps its own mode and owner, but for the root of a tree that is still empty.
      const isNew = node?.type !== "directory" || (path === "/" && node.children.size === 0);
      return merge(draft, path, isNew ? source : { ...source, meta: { ...node.meta, ...overrides } });
    }
  }
}

function putFile(draft: Draft, path: string, file: FileNode, newFolder: Metadata): void {
  if (draft.get(path)?.type === "directory") throw new InputError(`${path}: is a directory`);
  draft.makeFolders(posix.dirname(path), newFolder);
  draft.set(path, file);
}

function makeSymlink(draft: Draft, linkName: string, target: string): void {
  const { path, node } = lookup(draft.root, linkName, false);
  if (node) throw new InputError(`symlink ${target} ${linkName}: file exists`);
  draft.makeFolders(posix.dirname(path), freshMetadata(0o755));
  draft.set(path, { type: "symlink", meta: freshMetadata(0o777), target });
}

/** Symlinks beneath the path are changed themselves, and not followed. */
function changeMetadata(draft: Draft, at: string, change: (node: Node) => Metadata): void {
  const { path, node } = lookup(draft.root, at);
  if (!node) throw new InputError(`${at}: no such file or directory`);
  draft.set(path, withMetadata(node, change));
}

/** As in Linux, a program that changes hands loses its privileges. */
function chowned({ type, meta }: Node, owner: Partial<Owner>): Metadata {
  if (type !== "file") return { ...meta, ...owner };
  const kept = Object.entries(meta.xattrs ?? {}).filter(([name]) => name !== "security.capability");
  const mode = meta.mode & ~(meta.mode & 0o010 ? 0o6000 : 0o4000);
  return { ...meta, ...owner, mode, xattrs: kept.length > 0 ? Object.fromEntries(kept) : undefined };
}

function overridden(folder: Folder, overrides: Overrides): Folder {
  if (Object.keys(overrides).length === 0) return folder;
  return withMetadata(folder, ({ type, meta }) => ({
    ...meta,
    ...overrides,
    ...(type === "symlink" && { mode: 0o777 }),
  }));
}

/** Folders are merged, also through a symlink to one, as `/bin` often is. All else is replaced. */
function merge(draft: Draft, path: string, source: Node): void {
  const there = source.type === "directory" && draft.get(path) ? lookup(draft.root, path) : undefined;
  if (source.type !== "directory" || there?.node?.type !== "directory") return draft.set(path, source);
  if (there.path === path) draft.setFolder(path, source.meta);
  for (const [name, child] of source.children) merge(draft, posix.join(there.path, name), child);
}

function removeMatches(draft: Draft, folder: string, [pattern, ...rest]: readonly string[]): void {
  const { path, node } = lookup(draft.root, folder);
  if (node?.type !== "directory") return;
  // A name that exists means itself, even if it holds a wildcard.
  const literal = pattern !== undefined && (node.children.has(pattern) || !/[*?]|\[.+\]/.test(pattern));
  for (const name of literal ? [pattern] : [...node.children.keys()].filter(nameMatcher(pattern ?? "*"))) {
    if (rest.length === 0) draft.remove(posix.join(path, name));
    else removeMatches(draft, posix.join(path, name), rest);
  }
}
