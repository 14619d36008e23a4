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
