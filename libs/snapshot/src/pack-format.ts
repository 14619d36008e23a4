/*
 * A pack is files' contents end to end, cut into frames that are compressed independently, so that any file can be
 * read without those before it. Each frame follows a skippable zstd frame that holds its compressed length, which
 * keeps the whole pack a valid zstd stream.
 */

export const FRAME_BYTES = 1 << 20;
export const PREFIX_BYTES = 12;
const SKIPPABLE_MAGIC = 0x184d2a50;

export function prefixFor(frame: Buffer): Buffer {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32LE(SKIPPABLE_MAGIC, 0);
  prefix.writeUInt32LE(4, 4);
  prefix.writeUInt32LE(frame.length, 8);
  return prefix;
}

/** The compressed length of the frame that `data` starts with, if it starts with one. */
export function lengthFrom(data: Buffer): number | undefined {
  if (data.length < PREFIX_BYTES || data.readUInt32LE(0) !== SKIPPABLE_MAGIC) return undefined;
  const length = data.readUInt32LE(8);
  return length < 2 * FRAME_BYTES ? length : undefined;
}

/** A zstd block gives at most 128 KiB, and the encoder cuts none but the last below 8 KiB. */
const MOST_BLOCKS = 256;
const ZSTD_MAGIC = 0xfd2fb528;
const RUN_LENGTH_BLOCK = 1;

/** Whether `frame` is one zstd frame of few blocks. Clients make packs too, and a small frame can expand to gigabytes. */
export function isBounded(frame: Buffer): boolean {
  if (frame.length < 5 || frame.readUInt32LE(0) !== ZSTD_MAGIC) return false;
  const flags = frame.readUInt8(4);
  const [sizeFlag, singleSegment, checksumBytes, dictionaryFlag] = [flags >> 6, (flags >> 5) & 1, flags & 4, flags & 3];
  let at = 5 + (1 - singleSegment) + ((1 << dictionaryFlag) >> 1) + (sizeFlag === 0 ? singleSegment : 1 << sizeFlag);
  for (let blocks = 0; blocks < MOST_BLOCKS && at + 3 <= frame.length; blocks++) {
    const header = frame.readUIntLE(at, 3);
    at += 3 + (((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3);
    if (header & 1) return at + checksumBytes === frame.length;
  }
  return false;
}
