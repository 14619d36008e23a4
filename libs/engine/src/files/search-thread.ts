// The program of a thread that matches patterns. RE2 takes linear time, but that is still long for a large text.
import { isUtf8 } from "node:buffer";
import { parentPort } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { compile, type Compiled, type SearchPattern } from "./search-pattern.js";

export interface Block {
  readonly pattern: SearchPattern;
  /** Whole lines. */
  readonly data: Uint8Array;
  /** It stops at this many results, or when they have this many submatches. */
  readonly limit: number;
  readonly mostSubmatches: number;
  /** Whether all that matters is if anything matches. */
  readonly filesOnly: boolean;
}

/** Matched lines, and the matches in them, as ranges of the block's bytes. */
export interface Hit {
  readonly start: number;
  end: number;
  readonly submatches: [start: number, end: number][];
}

export type Answer = { readonly hits: Hit[]; readonly spansLines: boolean } | { readonly error: string };

const NEWLINE = 0x0a;
const compiled = new LRUCache<string, Compiled>({ max: 4 });

parentPort?.on("message", (block: Block) => parentPort?.postMessage(answer(block)));

function answer(block: Block): Answer {
  const key = JSON.stringify(block.pattern);
  let pattern = compiled.get(key);
  try {
    compiled.set(key, (pattern ??= compile(block.pattern)));
  } catch (error) {
    return { error: (error as Error).message };
  }
  const data = Buffer.from(block.data.buffer, block.data.byteOffset, block.data.length);
  const hits: Hit[] = [];
  let submatches = 0;
  for (const hit of (pattern.spansLines ? acrossLines : byLine)(pattern, data, block.mostSubmatches)) {
    // Lines that are not UTF-8 cannot be given as text.
    if (!block.filesOnly && !isUtf8(data.subarray(hit.start, hit.end))) continue;
    if (hits.push(hit) >= block.limit || (submatches += hit.submatches.length) >= block.mostSubmatches) break;
  }
  return { hits, spansLines: pattern.spansLines };
}

function* byLine(pattern: Compiled, data: Buffer, most: number): Generator<Hit> {
  for (let start = 0, end; start < data.length; start = end) {
    end = lineEnd(data, start);
    const text = data.toString("utf8", start, data[end - 1] === NEWLINE ? end - 1 : end);
    if (!pattern.expression.test(text)) continue;
    const hit: Hit = { start, end, submatches: [] };
    for (const [from, to] of matchesIn(pattern, text)) {
      if (start + from < end && hit.submatches.push([start + from, start + to]) >= most) break;
    }
    yield hit;
  }
}

/** As in ripgrep, matches on lines that touch are one result. */
function* acrossLines(pattern: Compiled, data: Buffer, most: number): Generator<Hit> {
  let hit: Hit | undefined;
  for (const [from, to] of matchesIn(pattern, textOf(data))) {
    if (from === data.length && (from === 0 || data[from - 1] === NEWLINE)) break;
    if (!hit || from >= hit.end) {
      const start = from === 0 ? 0 : data.lastIndexOf(NEWLINE, from - 1) + 1;
      if (hit && start > hit.end) yield hit;
      if (!hit || start > hit.end) hit = { start, end: start, submatches: [] };
    }
    const last = Math.max(from, to - 1);
    if (last >= hit.end) hit.end = lineEnd(data, last);
    if (from < data.length && hit.submatches.push([from, to]) >= most) break;
  }
  if (hit) yield hit;
}

/** Ranges of bytes. An empty match right after another match does not count. */
function* matchesIn({ expression }: Compiled, text: string): Generator<[number, number]> {
  const matcher = expression.matcher(text);
  for (let [characters, bytes, isFirst] = [0, 0, true]; matcher.find(); isFirst = false) {
    const [start, end] = [matcher.start(), matcher.end()];
    if (end === characters && !isFirst) continue;
    const from = bytes + Buffer.byteLength(text.slice(characters, start));
    [characters, bytes] = [end, from + Buffer.byteLength(text.slice(start, end))];
    yield [from, bytes];
  }
}

/** Text whose UTF-8 is as long as the data, line by line. Each high byte of a line that is not UTF-8 becomes SUB. */
function textOf(data: Buffer): string {
  if (isUtf8(data)) return data.toString();
  const mended = Buffer.from(data);
  for (let start = 0, end; start < data.length; start = end) {
    end = lineEnd(data, start);
    if (isUtf8(data.subarray(start, end))) continue;
    for (let at = start; at < end; at++) if (data.readUInt8(at) > 0x7f) mended[at] = 0x1a;
  }
  return mended.toString();
}

function lineEnd(data: Buffer, from: number): number {
  return data.indexOf(NEWLINE, from) + 1 || data.length;
}
