import type { Directory, File, PathFilter, Snapshot, Tree } from "#pipeline";
import { asPlainFiles, EMPTY_ROOT, fileAt, filtered, type Folder } from "#snapshot";
import type { Session } from "../session.js";
import { storeFolder } from "../stored-folder.js";

/** What a filter selects of a folder that a worker has read from a container. */
export async function directoryFrom(session: Session, read: Snapshot, filter: PathFilter): Promise<Directory> {
  const { snapshots } = session;
  const folder = await filtered(snapshots, await snapshots.tree(read), filter);
  return { type: "Directory", tree: await uploadOf(session, folder), path: "/" };
}

export async function fileFrom(session: Session, read: Snapshot, name: string): Promise<File> {
  const node = fileAt(await session.snapshots.tree(read), "file");
  const tree = await uploadOf(session, { ...EMPTY_ROOT, children: new Map([[name, node]]) });
  return { type: "File", tree, path: `/${name}`, name };
}

/** It lasts as long as the run. */
function uploadOf(session: Session, folder: Folder): Promise<Tree> {
  return storeFolder(session.root, asPlainFiles(folder));
}
