import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { collect, type Entry, type EntryType, type Member, type Members, tarHeadersOf, writeTar } from "#files";
import { type Digest, digestOf, finishHash, newHash } from "#pipeline";
import { blocksOf, inOrder } from "./compress.js";

/*
 * eStargz is a tar archive in many gzip members. Each file's content, or each 4 MiB of it, starts a member, so that it
 * can be fetched alone. The archive's last file is a table of those offsets, and a footer says where that table is.
 */

const CHUNK = 4 << 20;
const TAR_BLOCK = 512;
const TOC_NAME = "stargz.index.json";
/** It says that no file is to be fetched ahead. */
const LANDMARK = ".no.prefetch.landmark";
const OWN_FILES = new Set([TOC_NAME, LANDMARK, ".prefetch.landmark"]);

const TOC_TYPES: Readonly<Record<EntryType, string>> = {
  file: "reg",
  directory: "dir",
  symlink: "symlink",
  hardlink: "hardlink",
  fifo: "fifo",
  character: "char",
  block: "block",
};

type TocEntry = Record<string, unknown>;

/** What goes into one gzip member, and the table's entry that points at it. */
interface Piece {
  readonly parts: Buffer[];
  readonly entry?: TocEntry;
}

const compress = promisify(gzip);

/** `onTar` is given the archive's uncompressed bytes. The return value is the digest of the table. */
export async function* estargz(members: Members, onTar: (chunk: Buffer) => void): AsyncGenerator<Buffer, Digest> {
  const entries: TocEntry[] = [];
  const pack = async ({ parts, entry }: Piece): Promise<[Buffer, TocEntry | undefined]> => {
    const tar = Buffer.concat(parts);
    onTar(tar);
    return [await compress(tar), entry];
  };
  let offset = 0;
  for await (const [bytes, entry] of inOrder(piecesOf(members, entries), pack)) {
    if (entry) entry.offset = offset;
    offset += bytes.length;
    yield bytes;
  }
  const toc = Buffer.from(JSON.stringify({ version: 1, entries }));
  const [last] = await pack({ parts: [await collect(writeTar([fileOf(TOC_NAME, toc)]))] });
  yield last;
  yield footerFor(offset);
  return digestOf(toc);
}

/** The table and the landmarks belong to the format, and are not the image's files. */
export async function* withoutEstargzFiles(members: Members): AsyncGenerator<Member> {
  for await (const member of members) if (!OWN_FILES.has(member.entry.path)) yield member;
}

async function* piecesOf(members: Members, entries: TocEntry[]): AsyncGenerator<Piece> {
  let piece: Piece = { parts: [] };
  for (const group of [[fileOf(LANDMARK, Buffer.of(0xf))], withoutEstargzFiles(members)]) {
    for await (const { entry, body } of group) {
      const first = tocEntryOf(entry);
      entries.push(first);
      piece.parts.push(...tarHeadersOf(entry));
      const hash = newHash();
      let chunkOffset = 0;
      for await (const chunk of blocksOf(body, CHUNK)) {
        yield piece;
        piece = { parts: [chunk], entry: chunkOffset === 0 ? first : { name: first.name, type: "chunk" } };
        const chunkSize = chunk.length === CHUNK ? CHUNK : undefined;
        Object.assign(piece.entry ?? {}, { chunkOffset, chunkSize, chunkDigest: digestOf(chunk) });
        if (piece.entry && chunkOffset > 0) entries.push(piece.entry);
        hash.update(chunk);
        chunkOffset += chunk.length;
      }
      if (entry.type === "file") first.digest = finishHash(hash);
      piece.parts.push(Buffer.alloc((TAR_BLOCK - (entry.size % TAR_BLOCK)) % TAR_BLOCK));
    }
  }
  yield piece;
}

function tocEntryOf({ path, type, size, mode, uid, gid, mtime, target, device, xattrs }: Entry): TocEntry {
  return {
    name: type === "directory" ? `${path || "."}/` : path,
    type: TOC_TYPES[type],
    size: size || undefined,
    modtime: formatTime(mtime),
    linkName: target,
    mode,
    uid,
    gid,
    devMajor: device?.[0],
    devMinor: device?.[1],
    xattrs,
  };
}

/** RFC 3339, which ends with the year 9999. */
export function formatTime(seconds: number): string {
  return new Date(Math.min(Math.max(seconds, 0), 253_402_300_799) * 1000).toISOString().replace(".000", "");
}

function fileOf(path: string, body: Buffer): Member {
  const entry = {
    path,
    type: "file",
    mode: 0o644,
    uid: 0,
    gid: 0,
    mtime: 0,
    mtimeNanos: 0,
    size: body.length,
  } as const;
  return { entry, body: [body] };
}

/** An empty gzip member of 51 bytes, with the table's offset in its extra field. */
function footerFor(tocOffset: number): Buffer {
  return Buffer.concat([
    Buffer.from("1f8b08040000000000ff1a0053471600", "hex"),
    Buffer.from(`${tocOffset.toString(16).padStart(16, "0")}STARGZ`),
    Buffer.from("010000ffff0000000000000000", "hex"),
  ]);
}
