import type { Hash } from "node:crypto";
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { type Chunks, joined } from "#files";
import { type Bytes, type Digest, digestOf, finishHash, newHash } from "#pipeline";
import type { BlobStore } from "#store";
import { FRAME_BYTES, prefixFor, PREFIX_BYTES } from "./pack-format.js";
import { compress } from "./zstd.js";

/** Content up to this size takes less room in an index than its place would. */
export const INLINE_BYTES = 128;
const FRAMES_AT_ONCE = 3;

interface OpenPlace {
  pack: Digest;
  frame: number;
  readonly skip: number;
}

interface Frame {
  readonly compressed: Promise<Buffer>;
  readonly starts: readonly OpenPlace[];
}

/** Streams contents into one pack, one `add` at a time. Their places are filled in by `finish`. */
export class PackWriter {
  private readonly added = new Map<Digest, Bytes>();
  private readonly places: OpenPlace[] = [];
  private readonly compressing: Frame[] = [];
  /** Room for a frame's data is used again, as each new megabyte brings a full garbage collection closer. */
  private readonly spare: Buffer[] = [];
  private parts: Buffer[] = [];
  private starts: OpenPlace[] = [];
  private filled = 0;
  private offset = 0;
  private upload?: { readonly stream: PassThrough; readonly digest: Promise<Digest> };

  constructor(private readonly blobs: BlobStore) {}

  /** `likely` is stored content that this may turn out to equal. If so, it is returned. */
  async add(body: Chunks, likely?: Bytes): Promise<Bytes> {
    const held: Buffer[] = [];
    let size = 0;
    let large: { readonly hash: Hash; readonly place: OpenPlace } | undefined;
    for await (const chunk of body) {
      size += chunk.length;
      held.push(chunk);
      // Small content is held back until its digest shows whether it is new.
      if (size <= FRAME_BYTES) continue;
      large ??= { hash: newHash(), place: this.openPlace() };
      for (const part of held) large.hash.update(part);
      await this.append(held.splice(0));
    }
    const digest = large ? finishHash(large.hash) : digestOfAll(held);
    if (size <= INLINE_BYTES) return { size, digest, inline: joined(held).toString("base64") };
    const known = likely?.digest === digest ? likely : this.added.get(digest);
    if (known) return known;
    const bytes = { size, digest, place: large?.place ?? this.openPlace() };
    await this.append(held);
    this.added.set(digest, bytes);
    return bytes;
  }

  /** Stores the pack, if anything went into it. */
  async finish(): Promise<void> {
    if (this.filled > 0) this.closeFrame();
    await this.flush(0);
    if (!this.upload) return;
    this.upload.stream.end();
    const pack = await this.upload.digest;
    for (const place of this.places) place.pack = pack;
  }

  /** Stores nothing. It does no harm after `finish`. */
  async abandon(): Promise<void> {
    this.upload?.stream.destroy();
    await this.upload?.digest.catch(() => undefined);
  }

  private openPlace(): OpenPlace {
    const place = { pack: UNFINISHED, frame: 0, skip: this.filled };
    this.places.push(place);
    this.starts.push(place);
    return place;
  }

  private async append(chunks: readonly Buffer[]): Promise<void> {
    for (let chunk of chunks) {
      while (chunk.length > 0) {
        const part = chunk.subarray(0, FRAME_BYTES - this.filled);
        this.parts.push(part);
        this.filled += part.length;
        chunk = chunk.subarray(part.length);
        if (this.filled < FRAME_BYTES) continue;
        this.closeFrame();
        await this.flush(FRAMES_AT_ONCE);
      }
    }
  }

  private closeFrame(): void {
    // Only the last frame is short, so any spare room is large enough.
    const room = this.spare.pop() ?? Buffer.allocUnsafe(this.filled);
    let length = 0;
    for (const part of this.parts) length += part.copy(room, length);
    const compressed = compress(room.subarray(0, length)).finally(() => this.spare.push(room));
    this.compressing.push({ compressed, starts: this.starts });
    [this.parts, this.starts, this.filled] = [[], [], 0];
  }

  private async flush(leave: number): Promise<void> {
    for (const frame of this.compressing.splice(0, Math.max(0, this.compressing.length - leave))) {
      const compressed = await frame.compressed;
      for (const place of frame.starts) place.frame = this.offset;
      this.offset += PREFIX_BYTES + compressed.length;
      const { stream, digest } = (this.upload ??= this.startUpload());
      stream.write(prefixFor(compressed));
      if (stream.write(compressed)) continue;
      // A store that has failed takes nothing more, and its error is the one to report.
      await (stream.destroyed ? digest : once(stream, "drain").catch(() => digest));
    }
  }

  private startUpload(): { stream: PassThrough; digest: Promise<Digest> } {
    const stream = new PassThrough({ objectMode: true, highWaterMark: 4 }).on("error", () => undefined);
    const digest = this.blobs.write(stream);
    digest.catch((error: Error) => stream.destroy(error));
    return { stream, digest };
  }
}

function digestOfAll(parts: readonly Buffer[]): Digest {
  if (parts.length <= 1) return digestOf(joined(parts));
  return finishHash(parts.reduce((hash, part) => hash.update(part), newHash()));
}

const UNFINISHED = digestOf("a pack that has not been finished");

/** Lends out a pack, and stores it if `fill` succeeds. */
export async function withPack<T>(blobs: BlobStore, fill: (pack: PackWriter) => Promise<T>): Promise<T> {
  const pack = new PackWriter(blobs);
  try {
    const result = await fill(pack);
    await pack.finish();
    return result;
  } catch (error) {
    await pack.abandon();
    throw error;
  }
}
