import type { Hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { collect } from "#files";
import { type Bytes, type Digest, digestOf, finishHash, newHash } from "#pipeline";
import { type BlobStore, discardDamaged } from "#store/client";
import { memo } from "./memo.js";
import { FRAME_BYTES, isBounded, lengthFrom, PREFIX_BYTES } from "./pack-format.js";
import { decompress } from "./zstd.js";

const FIRST_READ = 32 << 10;
const KEPT_FRAMES = 16;
const KEPT_STARTS = 4096;

interface Frame {
  /** Empty where the pack holds no sound frame. */
  readonly data: Buffer;
  readonly next: number;
  /** Whether the next frame has been asked for. */
  isFollowed?: boolean;
}

/** Reads contents out of packs, and checks each against its digest. */
export class PackReader {
  private readonly frames = new LRUCache<string, Promise<Frame>>({ max: KEPT_FRAMES });
  private readonly starts = new LRUCache<string, Promise<number>>({ max: KEPT_STARTS });

  constructor(private readonly blobs: BlobStore) {}

  /** `onward` says that what follows in the pack will be read next. Damage shows before the last chunk is given. */
  async *read(bytes: Bytes, onward = false): AsyncGenerator<Buffer> {
    if (!bytes.place) {
      if (bytes.size > 0) yield Buffer.from(bytes.inline, "base64");
      return;
    }
    const { pack } = bytes.place;
    let hash: Hash | undefined;
    for (let { frame: at, skip } = bytes.place, left = bytes.size; left > 0; skip = 0) {
      const frame = await this.frame(pack, at);
      const chunk = frame.data.subarray(skip, skip + left);
      left -= chunk.length;
      if (frame.data.length === FRAME_BYTES && (left > 0 || (onward && !frame.isFollowed))) {
        frame.isFollowed = true;
        void this.frame(pack, frame.next);
      }
      // Content within one frame is hashed in one call, which is much cheaper for small files.
      if (chunk.length < bytes.size) (hash ??= newHash()).update(chunk);
      if (chunk.length === 0 || (left === 0 && (hash ? finishHash(hash) : digestOf(chunk)) !== bytes.digest)) {
        this.frames.clear();
        throw await discardDamaged(this.blobs, pack);
      }
      at = frame.next;
      yield chunk;
    }
  }

  /** Of the frames before the range, it reads only their lengths. */
  async *readRange(bytes: Bytes, start: number, length: number): AsyncGenerator<Buffer> {
    if (!bytes.place) {
      yield Buffer.from(bytes.inline, "base64").subarray(start, start + length);
      return;
    }
    const { pack } = bytes.place;
    let [at, skip, left] = [bytes.place.frame, bytes.place.skip + start, Math.min(length, bytes.size - start)];
    for (; left > 0 && skip >= FRAME_BYTES; skip -= FRAME_BYTES) at = await this.startAfter(pack, at);
    for (; left > 0; skip = 0) {
      const frame = await this.frame(pack, at);
      const chunk = frame.data.subarray(skip, skip + left);
      if (chunk.length === 0) {
        this.frames.clear();
        throw await discardDamaged(this.blobs, pack);
      }
      [at, left] = [frame.next, left - chunk.length];
      yield chunk;
    }
  }

  private startAfter(pack: Digest, start: number): Promise<number> {
    return memo(this.starts, `${pack}@${start}`, async () => {
      const length = lengthFrom(await collect(this.blobs.read(pack, { start, length: PREFIX_BYTES })));
      if (length === undefined) throw await discardDamaged(this.blobs, pack);
      return start + PREFIX_BYTES + length;
    });
  }

  private frame(pack: Digest, start: number): Promise<Frame> {
    return memo(this.frames, `${pack}@${start}`, async () => {
      const read = (from: number, length: number): Promise<Buffer> =>
        collect(this.blobs.read(pack, { start: start + from, length }));
      const head = await read(0, FIRST_READ);
      const length = lengthFrom(head);
      if (length === undefined) return { data: Buffer.alloc(0), next: start };
      const end = PREFIX_BYTES + length;
      const compressed = end <= head.length ? head.subarray(PREFIX_BYTES, end) : await read(PREFIX_BYTES, length);
      if (!isBounded(compressed)) return { data: Buffer.alloc(0), next: start };
      return { data: await decompress(compressed).catch(() => Buffer.alloc(0)), next: start + end };
    });
  }
}
