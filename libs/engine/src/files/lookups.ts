import { posix } from "node:path";
import { encodeName, Glob, Pace } from "#files";
import {
  type Container,
  containerFiles,
  directories,
  type Directory,
  type File,
  type FileType,
  InputError,
  pathBelow,
  type Stat,
} from "#pipeline";
import { type Folder, folderAt, inOrder, lookup, type Node } from "#snapshot";
import { fileOf, folderOf, listed, sync } from "../reads.js";
import type { Request } from "../request.js";

export type ExistsType = "REGULAR_TYPE" | "DIRECTORY_TYPE" | "SYMLINK_TYPE";

export interface StatOptions {
  readonly path: string;
  readonly doNotFollowSymlinks: boolean;
}

export interface ExistsOptions extends StatOptions {
  readonly expectedType?: ExistsType;
}

const FILE_TYPES: Partial<Record<Node["type"], FileType>> = {
  file: "REGULAR",
  directory: "DIRECTORY",
  symlink: "SYMLINK",
};

/** A snapshot has no blocks, so a folder gets the size that ext4 gives a small one. */
const FOLDER_SIZE = 4096;

export async function exists(
  request: Request,
  within: Directory | Container,
  options: ExistsOptions,
): Promise<boolean> {
  const { path, expectedType, doNotFollowSymlinks } = options;
  const found = await statAt(request, within, path, !doNotFollowSymlinks && expectedType !== "SYMLINK_TYPE");
  return found !== undefined && (!expectedType || expectedType === `${found.fileType}_TYPE`);
}

export async function stat(request: Request, within: Directory | Container, options: StatOptions): Promise<Stat> {
  const found = await statAt(request, within, options.path, !options.doNotFollowSymlinks);
  if (found) return found;
  throw new InputError(`stat ${options.path}: no such file or directory`);
}

export async function fileStat(request: Request, file: File): Promise<Stat> {
  return statOf(file.name, await request.evaluate((evaluation) => fileOf(evaluation, file)));
}

/** The path of the nearest `name` in `start` or a folder above it, up to the directory itself. */
export async function findUp(
  request: Request,
  directory: Directory,
  name: string,
  start: string,
): Promise<string | undefined> {
  if (name === "") throw new InputError("the name to find cannot be empty");
  const first = posix.normalize(start).replace(/(?<=.)\/$/, "");
  if (/^\.\.(\/|$)/.test(first)) throw new InputError(`cannot search outside parent: ${start}`);
  const root = await request.evaluate((evaluation) => evaluation.rootOf(directory.tree));
  folderAt(root, directories.directory(directory, first).path);
  for (let folder = first; ; folder = posix.dirname(folder)) {
    const path = posix.join(folder, name);
    if (lookup(root, pathBelow(directory.path, path), false).node) return path;
    if (folder === posix.dirname(folder)) return undefined;
  }
}

/** Sorted, each folder before what it holds. Symlinks are not followed. */
export async function glob(request: Request, directory: Directory, pattern: string): Promise<string[]> {
  const wanted = Glob.of(pattern);
  const pace = new Pace(request.signal);
  const paths: string[] = [];
  const visit = async (folder: Folder, above: readonly string[]): Promise<void> => {
    for (const [name, node] of inOrder(folder)) {
      if (pace.due) await pace.rest();
      const names = [...above, name];
      if (wanted.matches(names)) paths.push(listed(names.join("/"), node));
      if (node.type === "directory" && wanted.mayMatchBeneath(names)) await visit(node, names);
    }
  };
  await visit(await request.evaluate((evaluation) => folderOf(evaluation, directory)), []);
  return paths;
}

async function statAt(
  request: Request,
  within: Directory | Container,
  path: string,
  follow: boolean,
): Promise<Stat | undefined> {
  const file = within.type === "Container" ? containerFiles.file(within, path) : directories.file(within, path);
  const [root] = await Promise.all([
    request.evaluate((evaluation) => evaluation.rootOf(file.tree)),
    sync(request, within),
  ]);
  if (path === "" && within.type === "Directory") return undefined;
  const found = lookup(root, file.path, follow);
  // A mount has the name of its target, and what a symlink leads to has its own.
  return found.node && statOf((found.path === file.path ? file.name : posix.basename(found.path)) || "/", found.node);
}

function statOf(name: string, node: Node): Stat {
  const fileType = FILE_TYPES[node.type] ?? "UNKNOWN";
  return { type: "Stat", name: name.toWellFormed(), size: sizeOf(node), permissions: node.meta.mode & 0o777, fileType };
}

function sizeOf(node: Node): number {
  if (node.type === "file") return node.bytes.size;
  if (node.type === "symlink") return encodeName(node.target).length;
  return node.type === "directory" ? FOLDER_SIZE : 0;
}
