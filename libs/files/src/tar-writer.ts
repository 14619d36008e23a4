import type { Entry, Members } from "./entry.js";
import { encodeName } from "./names.js";
import { BLOCK, checksumOf, type Field, FIELDS, FLAGS, paddingAfter, USTAR_MAGIC, XATTR_PREFIX } from "./tar-format.js";

/** Small entries are gathered into chunks of about this size, which spares the reader a write for each. */
const CHUNK = 256 << 10;
const ZEROS = Buffer.alloc(2 * BLOCK);

/** Writes a PAX archive. Equal members give equal bytes. */
export async function* writeTar(members: Members): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let gathered = 0;
  const add = (part: Buffer): void => {
    parts.push(part);
    gathered += part.length;
  };
  const take = (): Buffer => {
    const chunk = Buffer.concat(parts, gathered);
    [parts, gathered] = [[], 0];
    return chunk;
  };
  for await (const { entry, body } of members) {
    headersOf(entry).forEach(add);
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

function headersOf(entry: Entry): Buffer[] {
  const header = Buffer.alloc(BLOCK);
  const records: Buffer[] = [];
  const text = (field: Field, key: string, value: string): void => {
    const bytes = encodeName(value);
    bytes.copy(header, field[0], 0, field[1]);
    if (bytes.length > field[1]) records.push(paxRecord(key, bytes));
  };
  const number = (key: "size" | "uid" | "gid"): void => {
    if (!putOctal(header, FIELDS[key], entry[key])) records.push(paxRecord(key, Buffer.from(String(entry[key]))));
  };

  text(FIELDS.name, "path", entry.type === "directory" ? `${entry.path || "."}/` : entry.path);
  text(FIELDS.linkname, "linkpath", entry.target ?? "");
  putOctal(header, FIELDS.mode, entry.mode);
  number("uid");
  number("gid");
  number("size");
  if (!putOctal(header, FIELDS.mtime, entry.mtime) || entry.mtimeNanos !== 0) {
    records.push(paxRecord("mtime", Buffer.from(decimalTime(entry))));
  }
  putOctal(header, FIELDS.major, entry.device?.[0] ?? 0);
  putOctal(header, FIELDS.minor, entry.device?.[1] ?? 0);
  for (const name of Object.keys(entry.xattrs ?? {}).sort()) {
    records.push(paxRecord(XATTR_PREFIX + name, Buffer.from(entry.xattrs?.[name] ?? "", "base64")));
  }
  seal(header, FLAGS[entry.type]);
  return records.length === 0 ? [header] : [...extendedHeader(Buffer.concat(records)), header];
}

function extendedHeader(records: Buffer): Buffer[] {
  const header = Buffer.alloc(BLOCK);
  header.write("PaxHeader");
  for (const field of [FIELDS.mode, FIELDS.uid, FIELDS.gid, FIELDS.mtime]) putOctal(header, field, 0);
  putOctal(header, FIELDS.size, records.length);
  seal(header, "x");
  return [header, records, ZEROS.subarray(0, paddingAfter(records.length))];
}

/** `LENGTH key=value\n`, where the length counts its own digits. */
function paxRecord(key: string, value: Buffer): Buffer {
  const rest = Buffer.concat([encodeName(` ${key}=`), value, Buffer.from("\n")]);
  const length = rest.length + String(rest.length + String(rest.length).length).length;
  return Buffer.concat([Buffer.from(String(length)), rest]);
}

function decimalTime({ mtime, mtimeNanos }: Entry): string {
  if (mtimeNanos === 0) return String(mtime);
  const [whole, nanos] = mtime < 0 ? [`-${-mtime - 1}`, 1e9 - mtimeNanos] : [String(mtime), mtimeNanos];
  return `${whole}.${String(nanos).padStart(9, "0")}`;
}

/** Writes zero, and returns false, for a value that does not fit. */
function putOctal(header: Buffer, [start, length]: Field, value: number): boolean {
  const fits = value >= 0 && value < 8 ** (length - 1);
  header.write((fits ? value : 0).toString(8).padStart(length - 1, "0"), start, "latin1");
  return fits;
}

function seal(header: Buffer, flag: string): void {
  header.write(flag, FIELDS.flag[0], "latin1");
  header.write(USTAR_MAGIC, FIELDS.magic[0], "latin1");
  header.write(`${checksumOf(header).toString(8).padStart(6, "0")}\0 `, FIELDS.checksum[0], "latin1");
}
