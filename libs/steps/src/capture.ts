import { once } from "node:events";
import { PassThrough } from "node:stream";
import { type Bytes, CancelledError, inlineBytes } from "#pipeline";
import type { Snapshots } from "#snapshot";

/** Output up to this size rides in the record, so that a hit needs no blob. */
const INLINE_OUTPUT = 8 << 10;

/** How much of a stream's end a failure carries. */
const TAIL_BYTES = 100 << 10;

/** Streams one output into the store, in bounded memory. Past its limit it keeps a notice and nothing more. */
export class Capture {
  private readonly recent: Buffer[] = [];
  private recentBytes = 0;
  private size = 0;
  private upload?: { readonly stream: PassThrough; readonly bytes: Promise<Bytes> };

  constructor(
    private readonly snapshots: Snapshots,
    private readonly limit = Infinity,
  ) {}

  async write(chunk: Buffer): Promise<void> {
    if (chunk.length === 0) return;
    const room = this.limit - this.size;
    this.size += chunk.length;
    if (!this.upload && this.size > Math.min(INLINE_OUTPUT, this.limit)) this.upload = this.startUpload();
    this.remember(chunk);
    if (!this.upload || room <= 0) return;
    const { stream, bytes } = this.upload;
    if (stream.write(chunk.subarray(0, room))) return;
    await (stream.destroyed ? bytes : once(stream, "drain").catch(() => bytes));
  }

  async finish(): Promise<Bytes> {
    if (!this.upload) return inlineBytes(Buffer.concat(this.recent));
    if (this.size > this.limit) {
      this.upload.stream.write(
        Buffer.from(`\n[output cut: ${this.limit} of ${this.size} bytes were kept, which is WINDROW_MAX_OUTPUT]\n`),
      );
    }
    this.upload.stream.end();
    return this.upload.bytes;
  }

  /** It does no harm after `finish`. */
  abandon(): void {
    // With an error, so that a write that waits for room ends too.
    this.upload?.stream.destroy(new CancelledError("the output was abandoned"));
  }

  tail(): string {
    const recent = Buffer.concat(this.recent);
    if (this.size <= TAIL_BYTES) return recent.toString();
    let start = recent.length - TAIL_BYTES;
    // The cut moves on to the start of a UTF-8 character.
    for (const last = start + 3; start < last && recent.readUInt8(start) >> 6 === 0b10;) start++;
    return `[omitting ${this.size - (recent.length - start)} bytes]...${recent.toString("utf8", start)}`;
  }

  private remember(chunk: Buffer): void {
    this.recent.push(chunk);
    this.recentBytes += chunk.length;
    if (this.recentBytes < 4 * TAIL_BYTES) return;
    const kept = Buffer.concat(this.recent.splice(0)).subarray(-TAIL_BYTES);
    this.recent.push(kept);
    this.recentBytes = kept.length;
  }

  private startUpload(): { stream: PassThrough; bytes: Promise<Bytes> } {
    const stream = new PassThrough({ highWaterMark: 1 << 20 }).on("error", () => undefined);
    for (const chunk of this.recent) stream.write(chunk);
    const bytes = this.snapshots.write(stream);
    bytes.catch((error: Error) => stream.destroy(error));
    return { stream, bytes };
  }
}
