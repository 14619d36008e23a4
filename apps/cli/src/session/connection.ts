import type { WebSocket } from "ws";
import { type ClientMessage, type GatewayMessage, LARGEST_MESSAGE } from "#protocol";

/** One of a session's sockets. */
export class Connection {
  readonly closed: Promise<void>;
  /** Why it was closed, if the gateway has said so or talked nonsense. */
  fault?: Error;

  constructor(
    private readonly socket: WebSocket,
    url: string,
    onMessage: (message: GatewayMessage, from: Connection) => void,
  ) {
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.on("message", (data: Buffer) => {
      try {
        onMessage(JSON.parse(data.toString()) as GatewayMessage, this);
      } catch {
        this.drop(new Error(`the gateway at ${url} sent a message that this CLI cannot read`));
      }
    });
  }

  get isOpen(): boolean {
    return this.socket.readyState === this.socket.OPEN;
  }

  /** False if the message is one that the gateway would close the socket for. */
  send(message: ClientMessage): boolean {
    const bytes = Buffer.from(JSON.stringify(message));
    if (bytes.length > LARGEST_MESSAGE) return false;
    this.socket.send(bytes, { binary: false });
    return true;
  }

  drop(fault?: Error): void {
    this.fault ??= fault;
    this.socket.terminate();
  }
}
