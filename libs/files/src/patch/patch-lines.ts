import { InputError } from "#pipeline";
import type { Chunks } from "../entry.js";
import { NEWLINE } from "../lines.js";
import { Pace } from "../pace.js";

/** A longer line comes in pieces. No header is that long. */
const PIECE_BYTES = 64 << 10;

/** What a patch changes in place is held in memory: a file, a hunk or a delta, each up to this size. */
export const LARGEST_PATCHED = 128 << 20;

/** A patch, one line at a time. Text is in Latin-1, so that each character is one byte. */
export class PatchLines {
  /** The current line with its newline, or a piece of it. It is empty at the end. */
  piece: Buffer = Buffer.alloc(0);
  number = 1;
  private rest: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer> | Iterator<Buffer>;
  private readonly pace = new Pace();

  private constructor(source: Chunks) {
    this.chunks = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  static async of(source: Chunks): Promise<PatchLines> {
    const lines = new PatchLines(source);
    await lines.nextPiece();
    if (/^(\xff\xfe|\xfe\xff)/.test(lines.text)) throw new InputError("the patch is in UTF-16: save it as UTF-8");
    if (lines.text.startsWith("\xef\xbb\xbf")) lines.piece = lines.piece.subarray(3);
    return lines;
  }

  get atEnd(): boolean {
    return this.piece.length === 0;
  }

  get endsLine(): boolean {
    return this.piece.at(-1) === NEWLINE;
  }

  /** The current line as a header, without its line end. */
  get text(): string {
    return this.piece.toString("latin1").replace(/\r?\n$/, "");
  }

  async nextPiece(): Promise<void> {
    if (this.endsLine) this.number++;
    if (this.pace.due) await this.pace.rest();
    let end = this.rest.indexOf(NEWLINE);
    while (end < 0 && this.rest.length < PIECE_BYTES) {
      const next = await this.chunks.next();
      if (next.done) break;
      this.rest = Buffer.concat([this.rest, next.value]);
      end = this.rest.indexOf(NEWLINE);
    }
    this.piece = this.rest.subarray(0, end < 0 ? PIECE_BYTES : Math.min(end + 1, PIECE_BYTES));
    this.rest = this.rest.subarray(this.piece.length);
  }

  /** Gives the current line's text, and moves on to the next line. */
  async take(): Promise<string> {
    const { text, number } = this;
    while (!this.atEnd && this.number === number) await this.nextPiece();
    return text;
  }

  corrupt(why: string): InputError {
    return new InputError(`corrupt patch at line ${this.number}: ${why}`);
  }
}
