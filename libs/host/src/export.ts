import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type { Chunks, Pace } from "#files";
import { codeOf, InfrastructureError, InputError } from "#pipeline";
import { cannot, namesIn, onDisk } from "./paths.js";
import { isStagingInUse, makeWritable, removeTree, stage, type Staged, stagingName, timeOf } from "./staging.js";

type Tree = ReadonlyMap<string, Staged>;

/** The target's own mode is left alone. Nothing in it changes until the whole archive has arrived. */
export async function exportDirectory(archive: Chunks, target: string, wipe: boolean, pace: Pace): Promise<string> {
  try {
    if (statOf(target)?.isDirectory() === false) {
      throw new InputError(`cannot export a directory to ${JSON.stringify(target)}: it is a file`);
    }
    await withStaged(archive, target, pace, (staging, tree) => merge(staging, target, tree, wipe, pace));
    return target;
  } catch (error) {
    throw cannot("export to", target, error);
  }
}

export async function exportFile(
  archive: Chunks,
  { path, name, allowParentDirPath }: { path: string; name: string; allowParentDirPath: boolean },
  pace: Pace,
): Promise<string> {
  try {
    const target = allowParentDirPath && statOf(path)?.isDirectory() ? join(path, plainName(name)) : path;
    checkReplaceable(target);
    await withStaged(archive, dirname(target), pace, (staging, tree) => {
      const [only, ...others] = tree;
      if (only?.[1].entry?.type !== "file" || others.length > 0) {
        throw new InfrastructureError("the export's archive does not hold exactly one file");
      }
      fs.renameSync(onDisk(join(staging, only[0])), onDisk(target));
    });
    return target;
  } catch (error) {
    throw cannot("export to", path, error);
  }
}

function plainName(name: string): string {
  if (!/^\.{0,2}$|[/\0]/.test(name)) return name;
  throw new InputError(`cannot export a file that is named ${JSON.stringify(name)} into a directory`);
}

function checkReplaceable(target: string): void {
  const stats = statOf(target);
  const quoted = JSON.stringify(target);
  if (stats?.isDirectory()) {
    throw new InputError(`destination ${quoted} is a directory; name a file, or set allowParentDirPath`);
  }
  // /dev/stdout is a symlink, which may lead to a regular file.
  if (stats && (!stats.isFile() || dirname(target) === "/dev")) {
    throw new InputError(`destination ${quoted} is not a regular file`);
  }
}

function statOf(path: string): fs.Stats | undefined {
  return fs.statSync(onDisk(path), { throwIfNoEntry: false });
}

/** The staging folder lies in `folder`, so that what is in it can be renamed into place. */
async function withStaged(
  archive: Chunks,
  folder: string,
  pace: Pace,
  place: (staging: string, tree: Tree) => void | Promise<void>,
): Promise<void> {
  const staging = join(folder, stagingName());
  fs.mkdirSync(onDisk(folder), { recursive: true });
  fs.mkdirSync(onDisk(staging), 0o700);
  try {
    await place(staging, await stage(archive, staging, pace));
  } finally {
    removeTree(staging);
  }
}

/** Goes down only into real folders. A symlink that is in the way is replaced, never followed. */
async function merge(from: string, into: string, tree: Tree, wipe: boolean, pace: Pace): Promise<void> {
  for (const [name, node] of tree) {
    if (pace.due) await pace.rest();
    const [source, target] = [join(from, name), join(into, name)];
    const present = fs.lstatSync(onDisk(target), { throwIfNoEntry: false });
    if (node.children) {
      if (present?.isDirectory()) {
        makeWritable(target, present);
      } else {
        if (present) fs.unlinkSync(onDisk(target));
        fs.mkdirSync(onDisk(target), { recursive: true, mode: node.entry ? 0o700 : 0o777 });
      }
      await merge(source, target, node.children, wipe, pace);
      finishFolder(target, node, present);
    } else {
      if (present?.isDirectory()) removeTree(target);
      move(source, target, node);
    }
  }
  if (wipe) removeOthers(into, tree);
}

function finishFolder(folder: string, { entry }: Staged, before: fs.Stats | undefined): void {
  try {
    if (entry) fs.utimesSync(onDisk(folder), timeOf(entry), timeOf(entry));
    const mode = entry?.mode ?? (before?.isDirectory() ? before.mode : undefined);
    if (mode !== undefined) fs.chmodSync(onDisk(folder), mode);
  } catch (error) {
    // Another user's folder may be written to, but keeps its mode and time.
    if (codeOf(error) !== "EPERM") throw error;
  }
}

function move(source: string, target: string, { entry }: Staged): void {
  try {
    fs.renameSync(onDisk(source), onDisk(target));
  } catch (error) {
    if (codeOf(error) !== "EXDEV" || !entry) throw error;
    // Another file system is mounted within the target.
    const draft = onDisk(join(dirname(target), stagingName()));
    try {
      if (entry.type === "symlink") fs.symlinkSync(onDisk(entry.target ?? ""), draft);
      else fs.copyFileSync(onDisk(source), draft, fs.constants.COPYFILE_EXCL);
      fs.lutimesSync(draft, timeOf(entry), timeOf(entry));
      fs.renameSync(draft, onDisk(target));
    } finally {
      fs.rmSync(draft, { force: true });
    }
  }
}

function removeOthers(folder: string, tree: Tree): void {
  const names = namesIn(folder);
  const others = names.filter((name) => !tree.has(name) && !isStagingInUse(name));
  if (others.length === 0) return;
  // A file system that ignores case may list an exported name in the spelling that it had before.
  const listed = new Set(names);
  const inodeOf = (name: string): bigint => fs.lstatSync(onDisk(join(folder, name)), { bigint: true }).ino;
  const respelled = new Set([...tree.keys()].filter((name) => !listed.has(name)).map(inodeOf));
  for (const name of others) if (!respelled.has(inodeOf(name))) removeTree(join(folder, name));
}
