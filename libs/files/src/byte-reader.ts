import { collect, type Chunks } from "./entry.js";

const NOTHING = Buffer.alloc(0);

/** Takes exact numbers of bytes from a stream of chunks. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer> | Iterator<Buffer>;
  private chunk: Buffer = NOTHING;
  private taken = 0;
  /** How many bytes have been taken. */
  position = 0;

  /** `cutShort` makes the error for a stream that ends before a read is complete. */
  constructor(
    source: Chunks,
    private readonly cutShort: () => Error,
  ) {
    this.chunks = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** How many bytes can be taken without waiting. */
  get buffered(): number {
    return this.chunk.length - this.taken;
  }

  async atEnd(): Promise<boolean> {
    while (this.buffered === 0) {
      const next = await this.chunks.next();
      if (next.done) return true;
      [this.chunk, this.taken] = [next.value, 0];
    }
    return false;
  }

  async read(length: number): Promise<Buffer> {
    return this.buffered >= length ? this.take(length) : collect(this.stream(length));
  }

  /** Bytes that are buffered are taken at once, which is far cheaper than a generator. Others are taken when read. */
  next(length: number): Chunks {
    if (length === 0) return [];
    return this.buffered >= length ? [this.take(length)] : this.stream(length);
  }

  async *stream(length: number): AsyncGenerator<Buffer> {
    for (const end = this.position + length; this.position < end;) {
      if (await this.atEnd()) throw this.cutShort();
      yield this.take(end - this.position);
    }
  }

  async skipTo(position: number): Promise<void> {
    while (this.position < position) {
      if (this.buffered === 0 && (await this.atEnd())) throw this.cutShort();
      this.advance(position - this.position);
    }
  }

  /** Reads on to the end, so that a source that checks itself there gets to do so. */
  async drain(): Promise<void> {
    while (!(await this.atEnd())) this.advance(Infinity);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private take(most: number): Buffer {
    const start = this.taken;
    this.advance(most);
    return this.chunk.subarray(start, this.taken);
  }

  private advance(most: number): void {
    const length = Math.min(most, this.buffered);
    this.taken += length;
    this.position += length;
  }
}
