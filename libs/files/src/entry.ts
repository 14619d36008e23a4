/** What every kind of file has. */
export interface Metadata {
  /** The permission bits, with setuid, setgid and sticky. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Whole seconds since 1970, and the nanoseconds after them. */
  readonly mtime: number;
  readonly mtimeNanos: number;
  /** Set if `withTimestamps` chose the time, which then counts as content. No archive holds this mark. */
  readonly stamped?: true;
  /** Extended attributes, with their values in base64. */
  readonly xattrs?: Readonly<Record<string, string>>;
}

export type EntryType = "file" | "directory" | "symlink" | "hardlink" | "fifo" | "character" | "block";

/** One member of an archive. */
export interface Entry extends Metadata {
  /** Relative, with no `.` or `..` and no slash at either end. The archive's own root is "". */
  readonly path: string;
  readonly type: EntryType;
  /** The length of a file's body; 0 for all else. */
  readonly size: number;
  /** A symlink's text, or the path of the earlier entry that a hard link is another name for. */
  readonly target?: string;
  readonly device?: readonly [major: number, minor: number];
  /** When its inode last changed, in seconds, if the archive says. It is never written to one. */
  readonly ctime?: number;
}

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** An entry with its body. The body can be read once, and only until the next member is asked for. */
export interface Member {
  readonly entry: Entry;
  readonly body: Chunks;
}

export type Members = AsyncIterable<Member> | Iterable<Member>;

export function metadataOf({ mode, uid, gid, mtime, mtimeNanos, xattrs }: Metadata): Metadata {
  return { mode, uid, gid, mtime, mtimeNanos, xattrs };
}

/** The metadata of something that root makes at this moment. */
export function freshMetadata(mode: number): Metadata {
  const now = Date.now();
  return { mode, uid: 0, gid: 0, mtime: Math.floor(now / 1000), mtimeNanos: (now % 1000) * 1e6 };
}

/** The metadata of a file whose content is written anew at this moment. */
export function rewritten({ mode, uid, gid, xattrs }: Metadata): Metadata {
  return { ...freshMetadata(mode), uid, gid, xattrs };
}

/** For content that is known to be small. A lone chunk is not copied. */
export async function collect(chunks: Chunks): Promise<Buffer> {
  const parts: Buffer[] = [];
  for await (const chunk of chunks) parts.push(chunk);
  return joined(parts);
}

export function joined(parts: readonly Buffer[]): Buffer {
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}
