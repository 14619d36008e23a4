import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join, posix } from "node:path";
import { type Chunks, type Entry, type Pace, readTar } from "#files";
import { codeOf, InfrastructureError, InputError } from "#pipeline";
import { namesIn, onDisk } from "./paths.js";

const PREFIX = ".windrow-export-";
const END_OF_ARCHIVE = Buffer.alloc(1024);

/** A folder that an archive implies, but does not hold, has no entry. */
export interface Staged {
  entry?: Entry;
  readonly children?: Map<string, Staged>;
}

export function stagingName(): string {
  return `${PREFIX}${process.pid}-${randomBytes(6).toString("hex")}`;
}

export function isStagingName(name: string): boolean {
  return name.startsWith(PREFIX);
}

/** False for what a killed CLI left behind. */
export function isStagingInUse(name: string): boolean {
  const pid = isStagingName(name) ? parseInt(name.slice(PREFIX.length)) : 0;
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/**
 * Unpacks an archive into an empty folder. Every name is made exclusively, and only in a folder made here, so no
 * symlink is ever followed. Folders stay writable: their modes are for whoever moves them into place.
 */
export async function stage(archive: Chunks, folder: string, pace: Pace): Promise<Map<string, Staged>> {
  const top = new Map<string, Staged>();
  const all = new Map<string, Staged>([[".", { children: top }]]);

  const add = (path: string, node: Staged): Staged => {
    const siblings = folderAt(posix.dirname(path)).children;
    if (!siblings) throw refused(path, "lies beneath something that is not a folder");
    if (all.has(path)) throw refused(path, "comes twice");
    siblings.set(posix.basename(path), node);
    all.set(path, node);
    if (node.children) fs.mkdirSync(onDisk(join(folder, path)));
    return node;
  };
  const folderAt = (path: string): Staged => all.get(path) ?? add(path, { children: new Map() });

  for await (const { entry, body } of readTar(whole(archive))) {
    if (pace.due) await pace.rest();
    const { path, type, target = "" } = entry;
    const file = onDisk(join(folder, path));
    if (path === "") continue;
    if (type === "directory") {
      const node = folderAt(path);
      if (!node.children) throw refused(path, "comes twice");
      node.entry = entry;
    } else if (type === "file") {
      add(path, { entry });
      await writeFile(file, entry, body);
    } else if (type === "symlink") {
      add(path, { entry });
      writeSymlink(file, entry);
    } else if (type === "hardlink") {
      const original = all.get(target)?.entry;
      if (!original || original.type === "directory") throw refused(path, "is a hard link to no earlier file");
      if (original.type === "file" || original.type === "symlink") add(path, { entry: original });
      // Some systems' link() follows a symlink.
      if (original.type === "symlink") writeSymlink(file, original);
      if (original.type === "file") fs.linkSync(onDisk(join(folder, target)), file);
    } else if (!all.has(path)) {
      // Node can make no FIFO or device. They are noted so that hard links to them are left out too.
      all.set(path, { entry });
    }
  }
  return top;
}

/** Read-only folders too. */
export function removeTree(path: string): void {
  const stats = fs.lstatSync(onDisk(path), { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isDirectory()) return fs.unlinkSync(onDisk(path));
  makeWritable(path, stats);
  for (const name of namesIn(path)) removeTree(join(path, name));
  fs.rmdirSync(onDisk(path));
}

export function makeWritable(folder: string, { mode }: fs.Stats): void {
  if ((mode & 0o700) !== 0o700) fs.chmodSync(onDisk(folder), mode | 0o700);
}

/** As text, because Node takes a negative number to mean now. Half a microsecond makes up for its rounding down. */
export function timeOf({ mtime, mtimeNanos }: Entry): string {
  return String(mtime + (mtimeNanos === 0 ? 0 : Math.floor(mtimeNanos / 1000) + 0.5) / 1e6);
}

async function writeFile(file: fs.PathLike, entry: Entry, body: Chunks): Promise<void> {
  const descriptor = fs.openSync(file, "wx", 0o600);
  try {
    for await (const chunk of body) fs.writeFileSync(descriptor, chunk);
    fs.fchmodSync(descriptor, entry.mode);
    fs.futimesSync(descriptor, timeOf(entry), timeOf(entry));
  } finally {
    fs.closeSync(descriptor);
  }
}

function writeSymlink(file: fs.PathLike, entry: Entry): void {
  fs.symlinkSync(onDisk(entry.target ?? ""), file);
  fs.lutimesSync(file, timeOf(entry), timeOf(entry));
}

/** An archive that stops between two entries is valid tar, but a wipe must not take it for all there is. */
async function* whole(archive: Chunks): AsyncGenerator<Buffer> {
  let tail = Buffer.alloc(0);
  for await (const chunk of archive) {
    tail = Buffer.concat([tail, chunk.subarray(-END_OF_ARCHIVE.length)]).subarray(-END_OF_ARCHIVE.length);
    yield chunk;
  }
  if (!tail.equals(END_OF_ARCHIVE)) throw new InfrastructureError("the export's download was cut short");
}

function refused(path: string, reason: string): InputError {
  return new InputError(`cannot export ${JSON.stringify(path)}: it ${reason}`);
}
