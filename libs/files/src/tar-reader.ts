import { InputError } from "#pipeline";
import { ByteReader } from "./byte-reader.js";
import type { Chunks, Entry, EntryType, Member } from "./entry.js";
import { decodeName } from "./names.js";
import {
  BLOCK,
  checksumOf,
  DIGIT_ZERO,
  SPACE,
  type Field,
  FIELDS,
  FLAGS,
  paddingAfter,
  USTAR_MAGIC,
  XATTR_PREFIX,
} from "./tar-format.js";

const LARGEST_EXTENSION = 1 << 20;
/** No deeper path fits in Linux's PATH_MAX, and trees are walked by recursion. */
const DEEPEST_PATH = 2048;
const LARGEST_DEVICE_NUMBER = 0o7777777;
const EQUALS = 0x3d;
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
  const overrides: Overrides = new Map();
  let entryStart = 0;
  try {
    while (reader.buffered > 0 || !(await reader.atEnd())) {
      const header = await reader.read(BLOCK);
      if (header[0] === 0 && header.equals(END_BLOCK)) {
        // Otherwise a header that was wiped would silently drop all that follows it.
        const isLast = (await reader.atEnd()) || (await reader.read(BLOCK)).equals(END_BLOCK);
        if (!isLast) throw malformed("it goes on after an empty header");
        break;
      }
      if (numberAt(header, FIELDS.checksum) !== checksumOf(header)) throw malformed("a header has a wrong checksum");
      const flag = String.fromCharCode(header.readUInt8(FIELDS.flag[0]));
      if ("xgLK".includes(flag)) {
        const size = numberAt(header, FIELDS.size);
        if (size < 0 || reader.position + size - entryStart > LARGEST_EXTENSION) {
          throw malformed(`an entry's extended headers are larger than ${LARGEST_EXTENSION} bytes`);
        }
        noteExtension(flag, (await reader.read(size + paddingAfter(size))).subarray(0, size), overrides);
        continue;
      }
      const entry = entryOf(header, flag, overrides);
      if (overrides.size > 0) overrides.clear();
      const end = reader.position + entry.size;
      entryStart = end + paddingAfter(entry.size);
      yield { entry, body: reader.next(entry.size) };
      if (reader.position < end) await reader.skipTo(end);
      // Some tools leave out the padding after the last entry.
      if (reader.buffered > 0 || !(await reader.atEnd())) await reader.skipTo(entryStart);
    }
    if (overrides.size > 0) throw malformed("it ends after an extended header");
    await reader.drain();
  } finally {
    await reader.close();
  }
}

function noteExtension(flag: string, data: Buffer, overrides: Overrides): void {
  if (flag === "L") overrides.set("path", untilNul(data));
  if (flag === "K") overrides.set("linkpath", untilNul(data));
  if (flag !== "x") return;
  for (let at = 0; at < data.length;) {
    const space = data.indexOf(SPACE, at);
    const end = at + Number(data.toString("latin1", at, space));
    const equals = data.indexOf(EQUALS, space);
    if (space < 0 || equals < 0 || !Number.isInteger(end) || end <= equals || data[end - 1] !== 0x0a) {
      throw malformed("a PAX record has a wrong length");
    }
    const [key, value] = [decodeName(data.subarray(space + 1, equals)), data.subarray(equals + 1, end - 1)];
    // An empty value leaves the header's own field in force. An attribute may well be empty.
    if (value.length > 0 || key.startsWith(XATTR_PREFIX)) overrides.set(key, value);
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
    const text = overrides.get(field)?.toString();
    const value = text === undefined ? numberAt(header, FIELDS[field]) : /^\d+$/.test(text) ? Number(text) : NaN;
    if (!Number.isSafeInteger(value) || value < 0) throw malformed(`${JSON.stringify(name)} has no valid ${field}`);
    return value;
  };
  const link = (): string => {
    const target = decodeName(overrides.get("linkpath") ?? textAt(header, FIELDS.linkname));
    if (target === "" || target.includes("\0")) throw malformed(`the link ${JSON.stringify(name)} has no valid target`);
    return target;
  };
  const deviceNumber = (field: Field): number => {
    const value = numberAt(header, field);
    if (value >= 0 && value <= LARGEST_DEVICE_NUMBER) return value;
    throw malformed(`${JSON.stringify(name)} has no valid device number`);
  };
  const isDevice = type === "character" || type === "block";
  const { mtime, mtimeNanos } = timeOf(overrides.get("mtime")?.toString() ?? String(numberAt(header, FIELDS.mtime)));
  return {
    path: cleanPath(name),
    type,
    mode: numberAt(header, FIELDS.mode) & 0o7777,
    uid: count("uid"),
    gid: count("gid"),
    mtime,
    mtimeNanos,
    size: type === "file" ? count("size") : 0,
    target: type === "symlink" ? link() : type === "hardlink" ? cleanPath(link()) : undefined,
    device: isDevice ? [deviceNumber(FIELDS.major), deviceNumber(FIELDS.minor)] : undefined,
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
  if (names.length > DEEPEST_PATH) throw malformed(`a path is more than ${DEEPEST_PATH} folders deep`);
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
  const end = start + length;
  let [at, value] = [start, 0];
  while (at < end && isBlank(header[at])) at++;
  for (; at < end; at++) {
    const digit = (header[at] ?? 0) - DIGIT_ZERO;
    if (digit < 0 || digit > 7) break;
    value = value * 8 + digit;
  }
  while (at < end && isBlank(header[at])) at++;
  if (at < end) throw malformed("a header holds a number that is not octal");
  return value;
}

function isBlank(byte: number | undefined): boolean {
  return byte === 0 || byte === SPACE;
}

function textAt(header: Buffer, [start, length]: Field): Buffer {
  let end = start;
  while (end < start + length && header[end] !== 0) end++;
  return header.subarray(start, end);
}

function untilNul(data: Buffer): Buffer {
  const end = data.indexOf(0);
  return end < 0 ? data : data.subarray(0, end);
}

function malformed(reason: string): InputError {
  return new InputError(`not a valid tar archive: ${reason}`);
}
