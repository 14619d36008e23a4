import { InputError } from "#pipeline";

/** What the zstd program decodes unless it is told to allow more. */
const LARGEST_WINDOW = 128 << 20;
const ZSTD_FRAME = 0xfd2fb528;
const RUN_LENGTH_BLOCK = 1;

/** Asks for the next bytes, or to pass over some. */
type Walk = Generator<{ readonly read: number } | { readonly skip: number }, never, Buffer>;

/** Passes a zstd stream on. The decoder would allocate any window that a frame asks for, and move it with each block. */
export async function* withBoundedWindows(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const walk = frames();
  let [wanted, held] = [walk.next().value, Buffer.alloc(0)];
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const left = "skip" in wanted ? wanted.skip : wanted.read - held.length;
      const piece = chunk.subarray(at, (at += Math.min(left, chunk.length - at)));
      if ("skip" in wanted) wanted = { skip: left - piece.length };
      else held = Buffer.concat([held, piece]);
      if (piece.length === left) [wanted, held] = [walk.next(held).value, Buffer.alloc(0)];
    }
    yield chunk;
  }
}

function* frames(): Walk {
  for (;;) {
    // All else is a skippable frame, or is refused by the decoder.
    if ((yield { read: 4 }).readUInt32LE() !== ZSTD_FRAME) {
      yield { skip: (yield { read: 4 }).readUInt32LE() };
      continue;
    }
    const flags = (yield { read: 1 }).readUInt8();
    const [sizeFlag, singleSegment] = [flags >> 6, (flags >> 5) & 1];
    if (!singleSegment) {
      const descriptor = (yield { read: 1 }).readUInt8();
      checkWindow(2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8));
    }
    yield { skip: (1 << (flags & 3)) >> 1 };
    const size = yield { read: sizeFlag === 0 ? singleSegment : 1 << sizeFlag };
    // Such a frame's window is all its content.
    if (singleSegment) checkWindow(size.reduceRight((sum, byte) => 256 * sum + byte, 0));
    for (let header = 0; !(header & 1);) {
      header = (yield { read: 3 }).readUIntLE(0, 3);
      yield { skip: ((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3 };
    }
    yield { skip: flags & 4 };
  }
}

function checkWindow(bytes: number): void {
  if (bytes > LARGEST_WINDOW)
    throw new InputError(`a zstd frame needs a window of more than ${LARGEST_WINDOW >> 20} MiB`);
}
