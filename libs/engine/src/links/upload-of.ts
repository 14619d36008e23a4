import type { Tree } from "#pipeline";
import { asPlainFiles, changesBetween, contentDigest, EMPTY_ROOT, type Folder } from "#snapshot";
import type { Session } from "../session.js";

/** A tree for files that were taken from a container. It lasts as long as the run. */
export async function uploadOf(session: Session, folder: Folder): Promise<Tree> {
  const { snapshots } = session;
  const changes = changesBetween(EMPTY_ROOT, asPlainFiles({ ...folder, meta: EMPTY_ROOT.meta }));
  const snapshot = await snapshots.writeLayer(changes);
  session.root.retain(snapshot);
  return { from: "upload", snapshot, content: contentDigest(await snapshots.tree(snapshot)) };
}
