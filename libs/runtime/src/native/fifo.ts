import { constants, fchmodSync, openSync } from "node:fs";
import { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { Sink } from "../runtime.js";

/* Neither end waits for the other in `open`, which would tie up a thread. */

/** It ends once a writer has come and gone. */
export function readFifo(path: string): Socket {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  // A step owns its streams, and the last one may have changed their mode.
  fchmodSync(fd, 0o600);
  // An error that comes before the reading has begun is kept for the reader.
  return new Socket({ fd, readable: true, writable: false }).on("error", () => undefined);
}

/** What is written is lost if this is closed before a reader has come. */
export function writeFifo(path: string): Socket {
  return new Socket({ fd: openSync(path, constants.O_RDWR | constants.O_NONBLOCK), readable: false, writable: true });
}

export async function drain(stream: Readable, sink: Sink): Promise<void> {
  for await (const chunk of stream) await sink(chunk as Buffer);
}
