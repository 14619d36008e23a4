import { batched, type Chunks, Gatherer, markedEncoding, NEWLINE } from "#files";
import { InputError } from "#pipeline";
import type { Candidate } from "./search-files.js";

/** A line is held in memory, and so is a whole file if the pattern spans lines. */
const LARGEST_BLOCK = 32 << 20;

/** ripgrep reads this much at a time, and gives a file up at the first read that holds a NUL. */
const READ_BYTES = 64 << 10;

/** A file's text as UTF-8, in blocks of whole lines. */
export async function* blocksOf(chunks: Chunks, { path, isNamed }: Candidate, whole: boolean): AsyncGenerator<Buffer> {
  const held = new Gatherer();
  for await (const chunk of inReads(transcoded(chunks))) {
    const nul = isNamed ? -1 : chunk.indexOf(0);
    const text = nul < 0 ? chunk : chunk.subarray(0, nul - (nul % READ_BYTES));
    const end = whole && nul < 0 ? 0 : text.lastIndexOf(NEWLINE) + 1;
    if (end > 0) {
      held.add(text.subarray(0, end));
      yield held.take();
    }
    if (nul >= 0) return;
    held.add(text.subarray(end));
    if (held.length <= LARGEST_BLOCK) continue;
    const what = whole ? "a file for a multiline search" : "a line";
    throw new InputError(`${path}: ${what} can have at most ${LARGEST_BLOCK} bytes. Leave it out with globs`);
  }
  if (held.length > 0) yield held.take();
}

/** Chunks that end where a read would, so that the result does not depend on how a file is stored. */
async function* inReads(chunks: Chunks): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const data = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    const end = data.length - (data.length % READ_BYTES);
    if (end > 0) yield data.subarray(0, end);
    rest = data.subarray(end);
  }
  yield rest;
}

/** A byte-order mark says what a file is written in, and is no part of its text. */
async function* transcoded(chunks: Chunks): AsyncGenerator<Buffer> {
  let decoder: InstanceType<typeof TextDecoder> | "none" | undefined;
  for await (const chunk of batched(chunks)) {
    if (!decoder) {
      const encoding = markedEncoding(chunk);
      decoder = encoding ? new TextDecoder(encoding) : "none";
    }
    yield decoder === "none" ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }));
  }
}
