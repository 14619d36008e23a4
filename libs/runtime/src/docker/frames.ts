import { ByteReader } from "#files";
import { InfrastructureError, messageOf } from "#pipeline";

const HEADER_BYTES = 8;
const STDOUT = 1;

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
