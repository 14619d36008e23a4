import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { Encoder } from "@toondepauw/node-zstd";
import { collect, type Entry, type Member, type Members, writeTar } from "#files";
import { type Digest, digestOf } from "#pipeline";

export type Compression = "gzip" | "zstd" | "none";

/** A layer as a registry holds it. */
export interface LocalLayer {
  readonly compression: Compression;
  readonly bytes: Buffer;
  /** The digest of the uncompressed tar. */
  readonly diffId: Digest;
}

export async function buildLayer(members: Members, compression: Compression = "gzip"): Promise<LocalLayer> {
  const tar = await collect(writeTar(members));
  return { compression, bytes: await compress(tar, compression), diffId: digestOf(tar) };
}

async function compress(tar: Buffer, compression: Compression): Promise<Buffer> {
  if (compression === "gzip") return promisify(gzip)(tar, { level: 1 });
  return compression === "zstd" ? new Encoder(3).encode(tar) : tar;
}

/** The time is fixed, so that equal files give an equal digest in every run. */
const DEFAULTS = { uid: 0, gid: 0, size: 0, mtime: 1_700_000_000, mtimeNanos: 0 };

export function fileMember(path: string, contents: string | Buffer, more: Partial<Entry> = {}): Member {
  const body = Buffer.from(contents);
  return { entry: { ...DEFAULTS, path, type: "file", mode: 0o644, size: body.length, ...more }, body: [body] };
}

export function directoryMember(path: string, more: Partial<Entry> = {}): Member {
  return { entry: { ...DEFAULTS, path, type: "directory", mode: 0o755, ...more }, body: [] };
}

export function symlinkMember(path: string, target: string): Member {
  return { entry: { ...DEFAULTS, path, type: "symlink", mode: 0o777, target }, body: [] };
}
