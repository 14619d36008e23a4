import type { Tree } from "#pipeline";
import { changesBetween, contentDigest, EMPTY_ROOT, type Folder } from "#snapshot";
import type { Session } from "./session.js";

/** Stores a folder as contents alone, which need no step to be had again. They last as long as `keeper`. */
export async function storeFolder(keeper: Session, folder: Folder): Promise<Tree> {
  const { snapshots } = keeper;
  const snapshot = await snapshots.writeLayer(changesBetween(EMPTY_ROOT, { ...folder, meta: EMPTY_ROOT.meta }));
  keeper.retain(snapshot);
  return { from: "upload", snapshot, content: contentDigest(await snapshots.tree(snapshot)) };
}
