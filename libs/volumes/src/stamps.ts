import type { Stamp } from "#runtime";
import type { Leaf } from "#snapshot";

export interface Stat {
  readonly isFile: boolean;
  readonly inode: string;
  readonly size: number;
  /** In seconds. */
  readonly mtime: number;
  readonly ctime: number;
}

export function statOf(stamp: Stamp): Stat {
  const [type, inode = "", size, mtime, ctime] = stamp.split(" ");
  return { isFile: type === "f", inode, size: Number(size), mtime: Number(mtime), ctime: Number(ctime) };
}

export function isFolder(stamp: Stamp | undefined): boolean {
  return stamp?.startsWith("d") ?? false;
}

/** Whether a leaf that was just put in place has not been written to since. */
export function isStampOf(stamp: Stamp, leaf: Leaf): boolean {
  const { size, mtime } = statOf(stamp);
  const sameTime = Math.abs(mtime - leaf.meta.mtime - leaf.meta.mtimeNanos / 1e9) < 1e-5;
  return sameTime && !isFolder(stamp) && (leaf.type !== "file" || leaf.bytes.size === size);
}
