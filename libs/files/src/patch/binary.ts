import { createHash } from "node:crypto";
import { pipeline, Readable } from "node:stream";
import { createInflate } from "node:zlib";
import { codeOf } from "#pipeline";
import { type Chunks, collect } from "../entry.js";
import { batched } from "../lines.js";
import { LARGEST_PATCHED, type PatchLines } from "./patch-lines.js";

const DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~";
const VALUES = new Map(Array.from(DIGITS, (digit, value) => [digit, value]));

/** The new content from the lines after `GIT binary patch`. `old` is asked for only by a delta. */
export async function* binaryContent(lines: PatchLines, old: () => Promise<Buffer>): AsyncGenerator<Buffer> {
  const [, method, digits] = /^(literal|delta) (\d+)$/.exec(lines.text) ?? [];
  const size = Number(digits);
  if (!method) throw lines.corrupt('a binary patch starts with "literal" or "delta"');
  if (method === "delta" && size > LARGEST_PATCHED)
    throw lines.corrupt(`a delta is larger than ${LARGEST_PATCHED} bytes`);
  await lines.take();
  const data = inflated(lines, size);
  yield* method === "literal" ? data : batched(followDelta(await collect(data), await old(), lines));
}

/** Whether `id` is git's name for a blob with this content. */
export async function isBlob(id: string, size: number, content: Chunks): Promise<boolean> {
  const hash = createHash(id.length === 64 ? "sha256" : "sha1").update(`blob ${size}\0`);
  for await (const chunk of content) hash.update(chunk);
  return hash.digest("hex") === id;
}

async function* inflated(lines: PatchLines, size: number): AsyncGenerator<Buffer> {
  const output = pipeline(Readable.from(batched(decoded(lines))), createInflate(), () => undefined);
  let left = size;
  try {
    for await (const chunk of output as AsyncIterable<Buffer>) {
      if ((left -= chunk.length) < 0) break;
      yield chunk;
    }
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? lines.corrupt("its binary data cannot be decompressed") : error;
  }
  if (left !== 0) throw lines.corrupt(`its binary data does not have ${size} bytes`);
}

/** Each line is a letter for its length, and base 85. An empty line ends the data. */
async function* decoded(lines: PatchLines): AsyncGenerator<Buffer> {
  for (let text; (text = lines.text) !== ""; await lines.nextPiece()) {
    const length = (VALUES.get(text.charAt(0)) ?? 0) - 9;
    const data = Buffer.alloc(4 * Math.ceil(Math.max(0, length) / 4));
    if (length < 1 || length > 52 || text.length !== 1 + 1.25 * data.length) throw lines.corrupt("it is not base 85");
    for (let group = 0; 4 * group < data.length; group++) {
      let word = 0;
      for (let at = 1; at <= 5; at++) word = 85 * word + (VALUES.get(text.charAt(5 * group + at)) ?? Infinity);
      if (word > 0xffffffff) throw lines.corrupt("it is not base 85");
      data.writeUInt32BE(word, 4 * group);
    }
    yield data.subarray(0, length);
  }
}

/** A delta is two sizes, and then orders to copy from the old content or to insert. */
function* followDelta(delta: Buffer, old: Buffer, lines: PatchLines): Generator<Buffer> {
  const malformed = (): Error => lines.corrupt("its delta is malformed");
  let at = 0;
  const byte = (): number => {
    if (at >= delta.length) throw malformed();
    return delta.readUInt8(at++);
  };
  const varint = (depth = 0): number => {
    const low = byte();
    if (depth > 7) throw malformed();
    return low < 0x80 ? low : (low & 0x7f) + 0x80 * varint(depth + 1);
  };
  /** Each bit that is set says that one byte of the number follows. */
  const sparse = (bits: number): number => (bits === 0 ? 0 : (bits & 1 ? byte() : 0) + 0x100 * sparse(bits >> 1));

  if (varint() !== old.length) throw malformed();
  let left = varint();
  if (left > old.length + LARGEST_PATCHED) throw lines.corrupt(`its delta adds more than ${LARGEST_PATCHED} bytes`);
  while (at < delta.length) {
    const order = byte();
    const [source, start, length] =
      order & 0x80
        ? [old, sparse(order & 0xf), sparse((order >> 4) & 7) || 0x10000]
        : [delta, (at += order) - order, order];
    if (length === 0 || start + length > source.length || (left -= length) < 0) throw malformed();
    yield source.subarray(start, start + length);
  }
  if (left !== 0) throw malformed();
}
