import type { WebSocket } from "ws";

/** The sockets that have yet to show a token. The oldest makes way, so that idle ones keep nobody out. */
export class Strangers {
  private readonly sockets = new Set<WebSocket>();

  constructor(private readonly most: number) {}

  add(socket: WebSocket): void {
    this.sockets.add(socket.once("close", () => this.remove(socket)));
    const [oldest] = this.sockets;
    if (!oldest || this.sockets.size <= this.most) return;
    this.remove(oldest);
    oldest.terminate();
  }

  remove(socket: WebSocket): void {
    this.sockets.delete(socket);
  }
}
