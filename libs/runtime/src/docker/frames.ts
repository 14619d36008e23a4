import { ByteReader } from "#files";
import { InfrastructureError, messageOf } from "#pipeline";

const HEADER_BYTES = 8;
const STDOUT = 1;
const STDERR = 2;

export interface Frame {
  readonly stream: "stdout" | "stderr";
  readonly data: Buffer;
}

/** Takes apart the Engine's multiplexed stream. It reads no further than it is asked to. */
export async function* readFrames(source: AsyncIterable<Buffer>): AsyncGenerator<Frame, void> {
  const reader = new ByteReader(source, () => new Error("it ended in the middle of a frame"));
  try {
    while (!(await reader.atEnd())) {
      const header = await reader.read(HEADER_BYTES);
      yield { stream: header[0] === STDOUT ? "stdout" : "stderr", data: await reader.read(header.readUInt32BE(4)) };
    }
  } catch (cause) {
    throw new InfrastructureError(`a container's output broke off: ${messageOf(cause)}`, { cause });
  }
}

/** What goes before `data` to make a frame of it. */
export function headerFor(stream: Frame["stream"], data: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header[0] = stream === "stdout" ? STDOUT : STDERR;
  header.writeUInt32BE(data.length, 4);
  return header;
}
