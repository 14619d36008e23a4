import { randomBytes } from "node:crypto";
import type { Duplex } from "node:stream";
import { type Chunks, collect } from "#files";
import { InfrastructureError } from "#pipeline";
import { type Frame, readFrames } from "./frames.js";

const NOTHING = Buffer.alloc(0);
/** Each piece of a request's data costs the shell a process. */
const PIECE_BYTES = 4 << 20;

/**
 * The end of a script that defines functions and serves calls to them. A request is one line of words of our own
 * making; users' text and bulk data follow it on stdin. An answer is the function's stdout, ended by the mark that came
 * on the first line. The shell exits at the first failure, so data that was left unread is never taken for a request.
 * `become` alone is called with the script's own arguments.
 */
export const SERVE = String.raw`
pieces() { while read -r size && [ "$size" != 0 ]; do head -c "$size" || return; done; }
into() { pieces | { "$@" && cat >/dev/null; }; }
pack() { tar --create --file=- --format=posix --pax-option=delete=atime,delete=ctime --numeric-owner \
  --xattrs --xattrs-include='*' --warning=none "$@"; }
unpack() { into tar --extract --file=- --same-owner --same-permissions --numeric-owner \
  --delay-directory-restore --warning=none "$@"; }
set -f
umask 022
read -r mark
while read -r request; do
  if [ "$request" = become ]; then become "$@"; else $request; fi || exit
  printf %s "$mark"
done
`;

/** The shell ended before it had answered. */
export class ShellError extends InfrastructureError {
  constructor(
    request: string,
    readonly stderr: string,
  ) {
    super(`"${request}" failed in a container: ${stderr || "the container ended"}`);
  }
}

/** Our end of `SERVE`. It takes one request at a time, and none after one has failed or been left unfinished. */
export class ToolShell {
  private readonly mark = Buffer.from(randomBytes(24).toString("hex"));
  private readonly frames: AsyncGenerator<Frame, void>;
  /** What came with the last answer and is no part of it. */
  private spare: Frame[] = [];

  constructor(
    private readonly input: Duplex,
    private readonly output: Duplex,
  ) {
    // A broken connection shows as the end of the output.
    for (const socket of [input, output]) socket.on("error", () => undefined);
    this.frames = readFrames(output);
    input.write(`${this.mark.toString()}\n`);
  }

  async *ask(words: readonly string[], data: Chunks = []): AsyncGenerator<Buffer> {
    this.spare = [];
    this.input.write(`${words.join(" ")}\n`);
    const sent = this.send(data);
    let sourceFailed = false;
    sent.catch(() => {
      sourceFailed = true;
      this.close();
    });
    try {
      yield* this.answer(words[0] ?? "");
    } catch (error) {
      if (sourceFailed) await sent;
      throw error;
    }
  }

  tell(words: readonly string[], data?: Chunks): Promise<Buffer> {
    return collect(this.ask(words, data));
  }

  /** Waits whenever the other end is behind. It stops quietly if that has gone, and fails only if `data` does. */
  async send(data: Chunks): Promise<void> {
    for await (const chunk of data) {
      const failed = await new Promise((resolve) => this.input.write(chunk, resolve));
      if (failed) return;
    }
  }

  endInput(): void {
    this.input.end();
  }

  /** All that follows the last answer, for a shell that has become another program. */
  async *rest(): AsyncGenerator<Frame> {
    yield* this.spare;
    yield* this.frames;
  }

  close(): void {
    this.input.destroy();
    this.output.destroy();
  }

  private async *answer(request: string): AsyncGenerator<Buffer> {
    let held: Buffer = NOTHING;
    for (let next = await this.frames.next(); !next.done; next = await this.frames.next()) {
      if (next.value.stream === "stderr") {
        this.spare.push(next.value);
        continue;
      }
      held = Buffer.concat([held, next.value.data]);
      const at = held.indexOf(this.mark);
      const end = at >= 0 ? at : Math.max(0, held.length - this.mark.length);
      if (end > 0) yield held.subarray(0, end);
      held = held.subarray(end);
      if (at < 0) continue;
      if (held.length > this.mark.length) this.spare.push({ stream: "stdout", data: held.subarray(this.mark.length) });
      return;
    }
    const stderr = Buffer.concat(this.spare.map(({ data }) => data)).toString();
    throw new ShellError(request, stderr.trim().slice(0, 2000));
  }
}

/** Data in the form that `pieces` reads. */
export async function* inPieces(data: Chunks): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of data) {
    parts.push(chunk);
    size += chunk.length;
    if (size < PIECE_BYTES) continue;
    yield Buffer.concat([Buffer.from(`${size}\n`), ...parts]);
    [parts, size] = [[], 0];
  }
  yield Buffer.concat([Buffer.from(`${size}\n`), ...parts, Buffer.from(size > 0 ? "0\n" : "")]);
}
