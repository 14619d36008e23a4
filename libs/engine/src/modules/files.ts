import { collect } from "#files";
import { type Directory, type File, InputError, type PathFilter } from "#pipeline";
import { filtered, lookup } from "#snapshot";
import { folderOf } from "../reads.js";
import type { Request } from "../request.js";
import { storeFolder } from "../stored-folder.js";

const LARGEST_FILE = 32 << 20;

/** Undefined if there is no such file. */
export function smallFile(request: Request, { tree, path, name }: File): Promise<Buffer | undefined> {
  return request.evaluate(async (evaluation) => {
    const { node } = lookup(await evaluation.rootOf(tree), path);
    if (node?.type !== "file") return undefined;
    if (node.bytes.size > LARGEST_FILE) throw new InputError(`${name} is larger than ${LARGEST_FILE} bytes`);
    return collect(request.session.snapshots.read(node.bytes));
  });
}

/** What the filter selects, as contents alone: it needs none of the steps, and none of the logins, that made it. */
export async function detached(request: Request, directory: Directory, filter: PathFilter): Promise<Directory> {
  const { session } = request;
  return request.evaluate(async (evaluation) => {
    const folder = await filtered(session.snapshots, await folderOf(evaluation, directory), filter);
    return { type: "Directory", tree: await storeFolder(session, folder), path: "/" };
  });
}
