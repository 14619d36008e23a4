import { collect, type Chunks } from "./entry.js";

const NOTHING = Buffer.alloc(0);

/** Takes exact numbers of bytes from a stream of chunks. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer> | Iterator<Buffer>;
  private buffered: Buffer = NOTHING;
  /** How many bytes have been taken. */
  position = 0;

  /** `cutShort` makes the error for a stream that ends before a read is complete. */
  constructor(
    source: Chunks,
    private readonly cutShort: () => Error,
  ) {
    this.chunks = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  async atEnd(): Promise<boolean> {
    while (this.buffered.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return true;
      this.buffered = next.value;
    }
    return false;
  }

  async read(length: number): Promise<Buffer> {
    return this.buffered.length >= length ? this.take(length) : collect(this.stream(length));
  }

  async *stream(length: number): AsyncGenerator<Buffer> {
    for (const end = this.position + length; this.position < end;) {
      if (await this.atEnd()) throw this.cutShort();
      yield this.take(end - this.position);
    }
  }

  async skipTo(position: number): Promise<void> {
    while (this.position < position) {
      if (await this.atEnd()) throw this.cutShort();
      this.take(position - this.position);
    }
  }

  /** Reads on to the end, so that a source that checks itself there gets to do so. */
  async drain(): Promise<void> {
    while (!(await this.atEnd())) this.take(Infinity);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private take(most: number): Buffer {
    const taken = this.buffered.subarray(0, most);
    this.buffered = this.buffered.subarray(taken.length);
    this.position += taken.length;
    return taken;
  }
}
