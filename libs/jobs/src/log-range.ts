import { collect } from "#files";
import type { LiveLogs, LogChunk } from "#flight";
import { type Bytes, InputError } from "#pipeline";
import type { Snapshots } from "#snapshot";

/** The longest UTF-8 character, so that each range gets ahead. */
const LEAST_RANGE = 4;
const LARGEST_RANGE = 4 << 20;

/** Offsets count bytes. */
export interface LogRange {
  readonly text: string;
  readonly offset: number;
  readonly nextOffset: number;
  readonly size: number;
  readonly complete: boolean;
}

/** A negative offset counts from the end. */
export interface WantedRange {
  readonly offset: number;
  readonly limit: number;
}

/** A step's output, as far as it can be had. */
export interface LogSource {
  readonly size: number;
  readonly complete: boolean;
  /** Where the log has gaps, it keeps to the stretch that holds the byte `at`, or else to the next. */
  read(start: number, length: number, at: number): Promise<LogChunk>;
}

export function storedLog(snapshots: Snapshots, whole: Bytes): LogSource {
  return {
    size: whole.size,
    complete: true,
    read: async (offset, length) => ({ offset, data: await collect(snapshots.readRange(whole, offset, length)) }),
  };
}

/** What Redis has of an attempt's output. With no attempt, that is nothing. */
export async function liveLog(logs: LiveLogs, attempt: string | undefined, complete: boolean): Promise<LogSource> {
  const chunks: LogChunk[] = [];
  if (attempt !== undefined) (await logs.follow(attempt, (chunk) => chunks.push(chunk)))();
  return logOf(chunks, complete);
}

/** The chunks may have gaps and repeats. */
export function logOf(chunks: readonly LogChunk[], complete: boolean): LogSource {
  const size = Math.max(0, ...chunks.map(({ offset, data }) => offset + data.length));
  const runs: { offset: number; end: number; parts: Buffer[] }[] = [];
  for (const { offset, data } of chunks) {
    let run = runs.at(-1);
    if (!run || offset > run.end) runs.push((run = { offset, end: offset, parts: [] }));
    run.parts.push(data.subarray(run.end - offset));
    run.end = Math.max(run.end, offset + data.length);
  }
  const read = (start: number, length: number, at: number): Promise<LogChunk> => {
    const { offset, parts } = runs.find(({ end }) => end > at || end === size) ?? { offset: 0, parts: [] };
    const skip = Math.max(0, start - offset);
    return Promise.resolve({ offset: offset + skip, data: Buffer.concat(parts).subarray(skip, skip + length) });
  };
  return { size, complete, read };
}

export function checkRange({ offset, limit }: WantedRange): void {
  if (!Number.isSafeInteger(offset)) throw new InputError("offset must be a whole number of bytes");
  if (!(limit >= LEAST_RANGE && limit <= LARGEST_RANGE)) {
    throw new InputError(`limit must be from ${LEAST_RANGE} to ${LARGEST_RANGE} bytes`);
  }
}

/** Both ends move back to the start of a character, so ranges that follow each other add up to the whole text. */
export async function rangeOf(source: LogSource, wanted: WantedRange): Promise<LogRange> {
  const { size, complete } = source;
  const at = Math.min(size, wanted.offset < 0 ? Math.max(0, size + wanted.offset) : wanted.offset);
  const { offset, data } = await source.read(Math.max(0, at - (LEAST_RANGE - 1)), wanted.limit + LEAST_RANGE, at);
  const mayGrow = !complete && offset + data.length === size;
  const start = borderAt(data, Math.max(0, at - offset), mayGrow);
  const end = borderAt(data, Math.min(data.length, start + wanted.limit), mayGrow);
  return { text: data.toString("utf8", start, end), offset: offset + start, nextOffset: offset + end, size, complete };
}

/** The start of the character that `at` lies within. */
function borderAt(data: Buffer, at: number, mayGrow: boolean): number {
  const continues = (byte: number | undefined): boolean => (byte === undefined ? mayGrow : byte >> 6 === 0b10);
  if (!continues(data[at])) return at;
  for (let back = 1; back < LEAST_RANGE && back <= at; back++) {
    const byte = data.readUInt8(at - back);
    // A first byte has a leading one for each byte of its character.
    if (!continues(byte)) return Math.clz32(~(byte << 24)) > back ? at - back : at;
  }
  return at;
}
