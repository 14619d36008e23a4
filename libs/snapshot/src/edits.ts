import { posix } from "node:path";
import { freshMetadata, type Metadata, nameMatcher } from "#files";
import { type Edit, type EditWork, InputError, type Snapshot } from "#pipeline";
import { Accounts, type Owner } from "./accounts.js";
import { filtered } from "./content.js";
import type { Draft } from "./draft.js";
import { flatten, ROOT_LAYERS } from "./flatten.js";
import { graft } from "./graft.js";
import { fileAt, folderAt, lookup } from "./lookup.js";
import { type FileNode, type Folder, namesOf, type Node } from "./node.js";
import { editSnapshot, type Snapshots } from "./snapshots.js";

/** What an edit sets on all that it copies or makes. */
type Overrides = Partial<Owner> & { readonly mode?: number };

/** Carries out a change to files. Copies refer to the contents that are stored already, so no content is read. */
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
  if (edit.op === "remove") {
    for (const pattern of edit.patterns) removeMatches(draft, edit.within, namesOf(pattern));
    return;
  }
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
      const source = overridden(await filtered(snapshots, whole, edit.filter), overrides) as Folder;
      if (node && node.type !== "directory") throw new InputError(`${edit.path}: not a directory`);
      draft.makeFolders(posix.dirname(path), newFolder);
      // A folder that is there keeps its own mode and owner, but for the root of a tree that is still empty.
      const isNew = !node || (path === "/" && node.children.size === 0);
      return merge(draft, path, isNew ? source : { ...source, meta: { ...node.meta, ...overrides } });
    }
  }
}

function putFile(draft: Draft, path: string, file: FileNode, newFolder: Metadata): void {
  if (draft.get(path)?.type === "directory") throw new InputError(`${path}: is a directory`);
  draft.makeFolders(posix.dirname(path), newFolder);
  draft.set(path, file);
}

function overridden(node: Node, overrides: Overrides): Node {
  if (Object.keys(overrides).length === 0) return node;
  const meta = { ...node.meta, ...overrides };
  if (node.type !== "directory") return { ...node, meta: node.type === "symlink" ? { ...meta, mode: 0o777 } : meta };
  const children = new Map(Array.from(node.children, ([name, child]) => [name, overridden(child, overrides)]));
  return { ...node, meta, children };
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
