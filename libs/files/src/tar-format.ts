import type { EntryType } from "./entry.js";

/*
 * The tar codec is our own because layers need what the common packages drop or mangle: binary extended attributes,
 * times to the nanosecond, and names that are not UTF-8.
 */

export const BLOCK = 512;
export const SPACE = 0x20;
export const DIGIT_ZERO = 0x30;

export type Field = readonly [offset: number, length: number];

/** The ustar header of POSIX.1. */
export const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  flag: [156, 1],
  linkname: [157, 100],
  magic: [257, 8],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const satisfies Record<string, Field>;

export const USTAR_MAGIC = "ustar\u000000";

export const XATTR_PREFIX = "SCHILY.xattr.";

export const FLAGS: Readonly<Record<EntryType, string>> = {
  file: "0",
  hardlink: "1",
  symlink: "2",
  character: "3",
  block: "4",
  directory: "5",
  fifo: "6",
};

export function paddingAfter(size: number): number {
  return (BLOCK - (size % BLOCK)) % BLOCK;
}

/** The sum of a header's bytes, with spaces in place of the checksum itself. */
export function checksumOf(header: Buffer): number {
  const [start, length] = FIELDS.checksum;
  let sum = 0;
  for (let at = 0; at < BLOCK; at++) sum += header[at] ?? 0;
  for (let at = start; at < start + length; at++) sum += SPACE - (header[at] ?? 0);
  return sum;
}
