import type { Chunks } from "./entry.js";

export const NEWLINE = 0x0a;
const BATCH_BYTES = 64 << 10;

export function newlinesIn(data: Buffer): number {
  let count = 0;
  for (let at = data.indexOf(NEWLINE); at >= 0; at = data.indexOf(NEWLINE, at + 1)) count++;
  return count;
}

/** Gathers many small parts, in no more than twice their size. */
export class Gatherer {
  private room = Buffer.alloc(0);
  length = 0;

  add(part: Buffer): void {
    if (this.length + part.length > this.room.length) {
      const room = Buffer.allocUnsafe(Math.max(this.length + part.length, 2 * this.room.length));
      this.room.copy(room, 0, 0, this.length);
      this.room = room;
    }
    this.length += part.copy(this.room, this.length);
  }

  /** Gives what has been gathered, and starts anew. */
  take(): Buffer {
    const data = this.room.subarray(0, this.length);
    [this.room, this.length] = [Buffer.alloc(0), 0];
    return data;
  }
}

/** The same bytes, with small chunks joined. */
export async function* batched(chunks: Chunks): AsyncGenerator<Buffer> {
  const batch = new Gatherer();
  for await (const chunk of chunks) {
    batch.add(chunk);
    if (batch.length >= BATCH_BYTES) yield batch.take();
  }
  yield batch.take();
}

/** PowerShell's `>` writes UTF-16, and says so with a byte-order mark. */
export function markedEncoding(start: Buffer): string | undefined {
  const mark = start.toString("hex", 0, 3);
  if (mark === "efbbbf") return "utf-8";
  return mark.startsWith("fffe") ? "utf-16le" : mark.startsWith("feff") ? "utf-16be" : undefined;
}

export function decodeText(contents: Buffer): string {
  return new TextDecoder(markedEncoding(contents)).decode(contents);
}
