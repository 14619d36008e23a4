import type { Tree } from "#pipeline";
import { changesBetween, contentDigest, EMPTY_ROOT, type Folder, type Node } from "#snapshot";
import type { Session } from "../session.js";

/** A tree for files that were taken from a container. It lasts as long as the run. */
export async function uploadOf(session: Session, folder: Folder): Promise<Tree> {
  const { snapshots } = session;
  const changes = changesBetween(EMPTY_ROOT, asUploaded({ ...folder, meta: EMPTY_ROOT.meta }));
  const snapshot = await snapshots.writeLayer(changes);
  session.root.retain(snapshot);
  return { from: "upload", snapshot, content: contentDigest(await snapshots.tree(snapshot)) };
}

/** As from a client's machine: everything belongs to root, and special files are left out. */
function asUploaded(folder: Folder): Folder {
  const children = new Map<string, Node>();
  for (const [name, node] of folder.children) {
    const meta = { ...node.meta, uid: 0, gid: 0, xattrs: undefined };
    if (node.type === "directory") children.set(name, asUploaded({ ...node, meta }));
    else if (node.type === "file" || node.type === "symlink") children.set(name, { ...node, meta, link: undefined });
  }
  return { ...folder, children };
}
