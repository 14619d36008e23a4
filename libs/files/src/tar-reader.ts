import { InputError } from "#pipeline";
import { ByteReader } from "./byte-reader.js";
import type { Chunks, Entry, EntryType, Member } from "./entry.js";
import { decodeName } from "./names.js";
import { BLOCK, checksumOf, type Field, FIELDS, FLAGS, paddingAfter, USTAR_MAGIC, XATTR_PREFIX } from "./tar-format.js";

const LARGEST_EXTENSION = 1 << 20;
const END_BLOCK = Buffer.alloc(BLOCK);

const TYPES = new Map<string, EntryType>([
  ...Object.entries(FLAGS).map(([type, flag]) => [flag, type as EntryType] as const),
  ["\0", "file"],
  ["7", "file"],
]);

/** PAX records and GNU long names, which override the header that follows them. */
type Overrides = Map<string, Buffer>;

/** Reads ustar, PAX and GNU archives. A path that leaves the archive's root is an error; an absolute one is re-rooted. */
export async function* readTar(source: Chunks): AsyncGenerator<Member> {
  const reader = new ByteReader(source, () => malformed("it ends in the middle of an entry"));
  let overrides: Overrides = new Map();
  try {
    while (!(await reader.atEnd())) {
      const header = await reader.read(BLOCK);
      if (header.equals(END_BLOCK)) break;
      if (numberAt(header, FIELDS.checksum) !== checksumOf(header)) throw malformed("a header has a wrong checksum");
      const flag = header.toString("latin1", FIELDS.flag[0], FIELDS.flag[0] + 1);
      if ("xgLK".includes(flag)) {
        await readExtension(reader, flag, numberAt(header, FIELDS.size), overrides);
        continue;
      }
      const entry = entryOf(header, flag, overrides);
      overrides = new Map();
      const end = reader.position + entry.size;
      yield { entry, body: reader.stream(entry.size) };
      await reader.skipTo(end);
      // Some tools leave out the padding after the last entry.
      if (!(await reader.atEnd())) await reader.skipTo(end + paddingAfter(entry.size));
    }
    await reader.drain();
  } finally {
    await reader.close();
  }
}

async function readExtension(reader: ByteReader, flag: string, size: number, overrides: Overrides): Promise<void> {
  if (size < 0 || size > LARGEST_EXTENSION)
    throw malformed(`an extended header is larger than ${LARGEST_EXTENSION} bytes`);
  const data = (await reader.read(size + paddingAfter(size))).subarray(0, size);
  if (flag === "L") overrides.set("path", untilNul(data));
  if (flag === "K") overrides.set("linkpath", untilNul(data));
  if (flag !== "x") return;
  for (let at = 0; at < data.length;) {
    const space = data.indexOf(" ", at);
    const end = at + Number(data.toString("latin1", at, space));
    const equals = data.indexOf("=", space);
    if (space < 0 || equals < 0 || !Number.isInteger(end) || end <= equals || data[end - 1] !== 0x0a) {
      throw malformed("a PAX record has a wrong length");
    }
    overrides.set(decodeName(data.subarray(space + 1, equals)), data.subarray(equals + 1, end - 1));
    at = end;
  }
}

function entryOf(header: Buffer, flag: string, overrides: Overrides): Entry {
  const name = decodeName(overrides.get("path") ?? headerName(header));
  const declared = TYPES.get(flag);
  if (!declared || overrides.has("GNU.sparse.major") || overrides.has("GNU.sparse.size")) {
    throw malformed(`${JSON.stringify(name)} is a sparse file or has the unknown type ${JSON.stringify(flag)}`);
  }
  const type = declared === "file" && name.endsWith("/") ? "directory" : declared;
  const count = (field: "size" | "uid" | "gid"): number => {
    const value = overrides.has(field) ? Number(overrides.get(field)?.toString()) : numberAt(header, FIELDS[field]);
    if (!Number.isSafeInteger(value) || value < 0) throw malformed(`${JSON.stringify(name)} has no valid ${field}`);
    return value;
  };
  const link = (): string => decodeName(overrides.get("linkpath") ?? textAt(header, FIELDS.linkname));
  const isDevice = type === "character" || type === "block";
  return {
    path: cleanPath(name),
    type,
    mode: numberAt(header, FIELDS.mode) & 0o7777,
    uid: count("uid"),
    gid: count("gid"),
    ...timeOf(overrides.get("mtime")?.toString() ?? String(numberAt(header, FIELDS.mtime))),
    size: type === "file" ? count("size") : 0,
    target: type === "symlink" ? link() : type === "hardlink" ? cleanPath(link()) : undefined,
    device: isDevice ? [numberAt(header, FIELDS.major), numberAt(header, FIELDS.minor)] : undefined,
    xattrs: xattrsOf(overrides),
    ctime: overrides.has("ctime") ? Number(overrides.get("ctime")?.toString()) : undefined,
  };
}

function headerName(header: Buffer): Buffer {
  const name = textAt(header, FIELDS.name);
  const [start, length] = FIELDS.magic;
  // GNU headers keep other things where ustar has its prefix.
  if (header[FIELDS.prefix[0]] === 0 || header.toString("latin1", start, start + length) !== USTAR_MAGIC) return name;
  return Buffer.concat([textAt(header, FIELDS.prefix), Buffer.from("/"), name]);
}

function cleanPath(name: string): string {
  const names = name.split("/").filter((part) => part !== "" && part !== ".");
  if (names.includes("..") || name.includes("\0")) throw malformed(`the path ${JSON.stringify(name)} is not allowed`);
  return names.join("/");
}

function timeOf(text: string): Pick<Entry, "mtime" | "mtimeNanos"> {
  const match = /^(-?)(\d{1,15})(?:\.(\d*))?$/.exec(text);
  if (!match) throw malformed(`${JSON.stringify(text)} is not a time`);
  const seconds = Number(match[2]);
  const nanos = Number((match[3] ?? "").slice(0, 9).padEnd(9, "0"));
  if (match[1] === "") return { mtime: seconds, mtimeNanos: nanos };
  return nanos === 0 ? { mtime: 0 - seconds, mtimeNanos: 0 } : { mtime: -seconds - 1, mtimeNanos: 1e9 - nanos };
}

function xattrsOf(overrides: Overrides): Entry["xattrs"] {
  let xattrs: [string, string][] | undefined;
  for (const [key, value] of overrides) {
    if (key.startsWith(XATTR_PREFIX)) (xattrs ??= []).push([key.slice(XATTR_PREFIX.length), value.toString("base64")]);
  }
  return xattrs && Object.fromEntries(xattrs);
}

function numberAt(header: Buffer, [start, length]: Field): number {
  // GNU's base 256, for what octal cannot hold.
  if (header.readUInt8(start) & 0x80) {
    return Number(BigInt.asIntN(length * 8 - 1, BigInt(`0x${header.toString("hex", start, start + length)}`)));
  }
  const digits = /^[ \0]*([0-7]*)[ \0]*$/.exec(header.toString("latin1", start, start + length))?.[1];
  if (digits === undefined) throw malformed("a header holds a number that is not octal");
  return digits === "" ? 0 : parseInt(digits, 8);
}

function textAt(header: Buffer, [start, length]: Field): Buffer {
  return untilNul(header.subarray(start, start + length));
}

function untilNul(data: Buffer): Buffer {
  const end = data.indexOf(0);
  return end < 0 ? data : data.subarray(0, end);
}

function malformed(reason: string): InputError {
  return new InputError(`not a valid tar archive: ${reason}`);
}
