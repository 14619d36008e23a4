import { type Bytes, type Directory, type File, LostBlobError, type Snapshot } from "#pipeline";
import type { HostCalls } from "#protocol";
import { changesBetween, EMPTY_ROOT, fileAt, type Folder, folderAt, walk } from "#snapshot";
import type { Request } from "./request.js";

export function exportDirectory(request: Request, directory: Directory, path: string, wipe: boolean): Promise<string> {
  const host = exportTarget(request);
  return send(request, directory, (snapshot) => host.exportDirectory({ path, wipe, snapshot }));
}

export function exportFile(request: Request, file: File, path: string, allowParentDirPath: boolean): Promise<string> {
  const host = exportTarget(request);
  return send(request, file, (snapshot) => host.exportFile({ path, name: file.name, allowParentDirPath, snapshot }));
}

/** A function has its working folder, and no other. */
export function exportTarget({ session }: Request): Pick<HostCalls, "exportDirectory" | "exportFile"> {
  return session.invocation?.folder ?? session.host("export");
}

/** The client gets one index of just what is exported, and reads the contents from their packs by itself. */
function send(
  request: Request,
  value: Directory | File,
  deliver: (snapshot: Snapshot) => Promise<string>,
): Promise<string> {
  const { farm, team, snapshots } = request.session;
  return request.evaluate(async (evaluation) => {
    const folder = folderFor(value, await snapshots.tree(await evaluation.snapshotOf(value.tree)));
    const contents = contentsOf(folder);
    const snapshot = await snapshots.writeLayer(changesBetween(EMPTY_ROOT, folder));
    // What is exported often comes back as part of a host folder.
    const indexed = farm.contents.add(team, contents).catch(() => undefined);
    try {
      return await deliver(snapshot);
    } catch (error) {
      // Only the message of a client's error arrives here.
      for (const blob of await snapshots.blobsOf(snapshot)) {
        if (!(await snapshots.blobs.has(blob))) throw new LostBlobError(blob);
      }
      throw error;
    } finally {
      await indexed;
    }
  });
}

function folderFor({ type, path }: Directory | File, root: Folder): Folder {
  return type === "File" ? { ...EMPTY_ROOT, children: new Map([["file", fileAt(root, path)]]) } : folderAt(root, path);
}

function contentsOf(folder: Folder): Bytes[] {
  return Array.from(walk(folder)).flatMap(([, node]) => (node.type === "file" ? [node.bytes] : []));
}
