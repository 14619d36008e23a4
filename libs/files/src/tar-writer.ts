import { type Entry, joined, type Members } from "./entry.js";
import { encodeName } from "./names.js";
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

/** Small entries are gathered into chunks of about this size, which spares the reader a write for each. */
const CHUNK = 256 << 10;
const ZEROS = Buffer.alloc(2 * BLOCK);
const OCTAL_LIMITS = Array.from({ length: 12 }, (_, digits) => 8 ** digits);
const MAGIC = Buffer.from(USTAR_MAGIC, "latin1");
const EXTENDED_NAME = Buffer.from("PaxHeader");

/** Writes a PAX archive. Equal members give equal bytes. */
export async function* writeTar(members: Members): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let gathered = 0;
  const add = (part: Buffer): void => {
    if (part.length > 0) parts.push(part);
    gathered += part.length;
  };
  const take = (): Buffer => {
    const chunk = Buffer.concat(parts, gathered);
    [parts, gathered] = [[], 0];
    return chunk;
  };
  for await (const { entry, body } of members) {
    tarHeadersOf(entry).forEach(add);
    let written = 0;
    for await (const chunk of body) {
      written += chunk.length;
      if (written > entry.size) break;
      add(chunk);
      if (gathered >= CHUNK) yield take();
    }
    if (written !== entry.size)
      throw new Error(`${entry.path} does not have the ${entry.size} bytes that were announced`);
    add(ZEROS.subarray(0, paddingAfter(written)));
    if (gathered >= CHUNK) yield take();
  }
  add(ZEROS);
  yield take();
}

export function tarHeadersOf(entry: Entry): Buffer[] {
  const header = blankHeader();
  const records: Buffer[] = [];
  const text = (field: Field, key: string, value: string): void => {
    const bytes = encodeName(value);
    header.set(bytes.length > field[1] ? bytes.subarray(0, field[1]) : bytes, field[0]);
    if (bytes.length > field[1]) records.push(paxRecord(key, bytes));
  };
  const number = (key: "size" | "uid" | "gid"): void => {
    if (!putOctal(header, FIELDS[key], entry[key])) records.push(paxRecord(key, String(entry[key])));
  };

  text(FIELDS.name, "path", entry.type === "directory" ? `${entry.path || "."}/` : entry.path);
  if (entry.target) text(FIELDS.linkname, "linkpath", entry.target);
  putOctal(header, FIELDS.mode, entry.mode);
  number("uid");
  number("gid");
  number("size");
  if (!putOctal(header, FIELDS.mtime, entry.mtime) || entry.mtimeNanos !== 0) {
    records.push(paxRecord("mtime", decimalTime(entry)));
  }
  putOctal(header, FIELDS.major, entry.device?.[0] ?? 0);
  putOctal(header, FIELDS.minor, entry.device?.[1] ?? 0);
  for (const name of Object.keys(entry.xattrs ?? {}).sort()) {
    records.push(paxRecord(XATTR_PREFIX + name, Buffer.from(entry.xattrs?.[name] ?? "", "base64")));
  }
  seal(header, FLAGS[entry.type]);
  return records.length === 0 ? [header] : [...extendedHeader(joined(records)), header];
}

/** From Node's pool, as `Buffer.alloc` makes an allocation of its own for each. */
function blankHeader(): Buffer {
  return Buffer.allocUnsafe(BLOCK).fill(0);
}

function extendedHeader(records: Buffer): Buffer[] {
  const header = blankHeader();
  header.set(EXTENDED_NAME);
  for (const field of [FIELDS.mode, FIELDS.uid, FIELDS.gid, FIELDS.mtime]) putOctal(header, field, 0);
  putOctal(header, FIELDS.size, records.length);
  seal(header, "x");
  return [header, records, ZEROS.subarray(0, paddingAfter(records.length))];
}

/** `LENGTH key=value\n`, where the length counts its own digits. */
function paxRecord(key: string, value: Buffer | string): Buffer {
  const rest = encodeName(key).length + Buffer.byteLength(value) + " =\n".length;
  const start = `${rest + String(rest + String(rest).length).length} ${key}=`;
  if (typeof value === "string") return encodeName(`${start}${value}\n`);
  return Buffer.concat([encodeName(start), value, Buffer.from("\n")]);
}

function decimalTime({ mtime, mtimeNanos }: Entry): string {
  if (mtimeNanos === 0) return String(mtime);
  const [whole, nanos] = mtime < 0 ? [`-${-mtime - 1}`, 1e9 - mtimeNanos] : [String(mtime), mtimeNanos];
  return `${whole}.${String(nanos).padStart(9, "0")}`;
}

/** Writes zero, and returns false, for a value that does not fit. */
function putOctal(header: Buffer, [start, length]: Field, value: number): boolean {
  const digits = length - 1;
  const fits = value >= 0 && value < (OCTAL_LIMITS[digits] ?? 0);
  let at = start + digits;
  for (let rest = fits ? value : 0; rest > 0; rest = Math.floor(rest / 8)) header[--at] = DIGIT_ZERO + (rest & 7);
  while (at > start) header[--at] = DIGIT_ZERO;
  return fits;
}

function seal(header: Buffer, flag: string): void {
  const [start, length] = FIELDS.checksum;
  header[FIELDS.flag[0]] = flag.charCodeAt(0);
  header.set(MAGIC, FIELDS.magic[0]);
  // Six digits, a NUL and a space.
  putOctal(header, [start, length - 1], checksumOf(header));
  header[start + length - 1] = SPACE;
}
