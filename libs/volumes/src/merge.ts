import { childPath, Draft, type Folder, type Node } from "#snapshot";
import { foldersAbove, lastWrite, sameWrite } from "./stored-form.js";

/** What a worker's steps did to one path. A folder in `after` stands for its metadata alone. */
export interface Change {
  readonly path: string;
  /** What the worker had there, with all beneath it. */
  readonly before?: Node;
  readonly after?: Node;
}

/** The tree that the changes were made in, afterwards. Folders come before what they hold. */
export function applied(tree: Folder, changes: readonly Change[]): Draft {
  const draft = new Draft(tree);
  for (const { path, after } of changes) {
    if (!after) draft.remove(path);
    else if (after.type === "directory") draft.setFolder(path, after.meta);
    else draft.set(path, after);
  }
  return draft;
}

/**
 * Applies one worker's changes to a head that others may have changed meanwhile. A deletion removes only what that
 * worker had seen, and of two writes to one path the later stays. `local` is the worker's own tree afterwards.
 */
export function merged(head: Folder, changes: readonly Change[], local: Draft): Folder {
  const draft = new Draft(head);

  /** Whether the path is free, or holds something that was written no later than this. */
  const yields = (path: string, written: number): boolean => {
    const theirs = draft.get(path);
    return !theirs || lastWrite(theirs) <= written;
  };
  const ensureFolder = (path: string, written: number): boolean => {
    if (draft.get(path)?.type === "directory") return true;
    if (!yields(path, written)) return false;
    draft.setFolder(path, (local.get(path) as Node).meta);
    return true;
  };

  for (const { path, before, after } of changes) {
    if (before && !(before.type === "directory" && after?.type === "directory")) removeSeen(draft, path, before);
    if (!after) continue;
    const written = lastWrite(local.get(path) as Node);
    if (!foldersAbove(path).every((folder) => ensureFolder(folder, written))) continue;
    if (after.type !== "directory") {
      if (yields(path, written)) draft.set(path, after);
    } else if (ensureFolder(path, written)) {
      draft.setFolder(path, after.meta);
    }
  }
  return draft.root;
}

function removeSeen(draft: Draft, path: string, seen: Node): void {
  if (seen.type !== "directory") {
    if (sameWrite(draft.get(path), seen)) draft.remove(path);
    return;
  }
  if (draft.get(path)?.type !== "directory") return;
  for (const [name, child] of seen.children) removeSeen(draft, childPath(path, name), child);
  if ((draft.get(path) as Folder).children.size === 0) draft.remove(path);
}
