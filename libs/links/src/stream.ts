import { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { fromWire, InfrastructureError, toWire, type WireError } from "#pipeline";

/** A stream is one WebSocket to this route of a gateway, with its endpoint's token as the bearer token. */
export const LINK_ROUTE = "/link";
export const LARGEST_FRAME = 256 << 10;
export const SOCKET_OPTIONS = { maxPayload: LARGEST_FRAME, perMessageDeflate: false } as const;

const BEAT_MS = 5000;
const MOST_SILENT_BEATS = 12;
const QUOTED_OUTPUT = 8 << 10;

/** The endpoint was withdrawn, its session has ended, or its gateway does not answer. Dialling it again is of no use. */
export class EndpointGoneError extends InfrastructureError {
  override readonly name = "EndpointGoneError";

  constructor(message = "the session that offered this connection has ended, or no longer offers it") {
    super(message);
  }
}

/** Binary frames are data, and each text frame is one of these. The gateway's first is one of the first three. */
type Notice =
  | { readonly type: "open" }
  | { readonly type: "failed"; readonly error: WireError }
  | { readonly type: "gone"; readonly message: string }
  /** No more data follows in this direction. */
  | { readonly type: "end" }
  /** The sender reads no more either. Its peer closes the socket, and so is sure to have got all that came before. */
  | { readonly type: "close" };

/** A WebSocket as a byte stream, with the half-close that WebSockets lack. Its errors need no listener. */
export class LinkStream extends Duplex {
  /** For the side that dialled: settles when the gateway has connected the far end, or could not. */
  readonly opened: Promise<void>;
  private onOpen = (): void => undefined;
  private peerEnded = false;
  private silentBeats = 0;

  constructor(private readonly socket: WebSocket) {
    super();
    this.opened = new Promise((resolve, reject) => {
      this.onOpen = resolve;
      this.on("error", reject);
    });
    this.opened.catch(() => undefined);
    const beats = setInterval(() => this.beat(), BEAT_MS).unref();
    socket.on("pong", () => (this.silentBeats = 0));
    socket.on("message", (data: Buffer, isBinary) => this.receive(data, isBinary));
    socket.on("error", () => socket.terminate());
    socket.once("close", () => {
      clearInterval(beats);
      if (!this.peerEnded) this.destroy(new InfrastructureError("the connection was cut"));
      else if (this.readableEnded) this.destroy();
      else this.once("end", () => this.destroy());
    });
  }

  /** Tells the side that dialled that the far end is connected. */
  accept(): void {
    this.notify({ type: "open" });
  }

  refuse(error: unknown): void {
    const notice: Notice =
      error instanceof EndpointGoneError
        ? { type: "gone", message: error.message }
        : { type: "failed", error: shortened(toWire(error)) };
    this.notify(notice);
    this.socket.close();
  }

  override _read(): void {
    this.socket.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
    let at = 0;
    for (; chunk.length - at > LARGEST_FRAME; at += LARGEST_FRAME)
      this.socket.send(chunk.subarray(at, at + LARGEST_FRAME));
    this.socket.send(chunk.subarray(at), (error) =>
      done(error ? new InfrastructureError("the connection was closed by its other end") : undefined),
    );
  }

  override _final(done: () => void): void {
    this.notify({ type: "end" }, () => done());
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (error || !this.writableFinished) this.socket.terminate();
    else this.notify({ type: "close" });
    this.socket.resume();
    done(error);
  }

  private receive(data: Buffer, isBinary: boolean): void {
    this.silentBeats = 0;
    if (isBinary) {
      if (!this.destroyed && !this.push(data)) this.socket.pause();
      return;
    }
    try {
      this.heed(JSON.parse(data.toString()) as Notice);
    } catch {
      this.socket.terminate();
    }
  }

  private heed(notice: Notice): void {
    switch (notice.type) {
      case "open":
        return this.onOpen();
      case "failed":
        return void this.destroy(fromWire(notice.error));
      case "gone":
        return void this.destroy(new EndpointGoneError(notice.message));
      case "end":
        this.peerEnded = true;
        this.push(null);
        // A stream that has ended is asked for no more, and notices may follow.
        return this.socket.resume();
      case "close":
        return this.socket.close();
    }
  }

  private notify(notice: Notice, onSent?: () => void): void {
    this.socket.send(JSON.stringify(notice), onSent);
  }

  /** A peer that is held back reads no pings, so each side shows life unasked, and judges only while it reads. */
  private beat(): void {
    if (!this.socket.isPaused && ++this.silentBeats > MOST_SILENT_BEATS) this.socket.terminate();
    else if (this.socket.readyState === this.socket.OPEN && this.socket.bufferedAmount === 0) this.socket.pong();
  }
}

/** A notice has to fit a frame, even if JSON escapes every character. */
function shortened(error: WireError): WireError {
  const message = error.message.slice(0, QUOTED_OUTPUT);
  if (error.kind !== "command") return { ...error, message };
  const [stdout, stderr] = [error.failure.stdout.slice(-QUOTED_OUTPUT), error.failure.stderr.slice(-QUOTED_OUTPUT)];
  return { ...error, message, failure: { ...error.failure, stdout, stderr } };
}
