import type { Server } from "node:http";
import type { Socket } from "node:net";

const MOST_WAITING = 100;

/** Node takes in every request that is sent ahead of the last one's answer, and does so before any token is seen. */
export function limitPipelining(server: Server): void {
  const waiting = new WeakMap<Socket, number>();
  const count = (socket: Socket, change: number): number => {
    const total = (waiting.get(socket) ?? 0) + change;
    waiting.set(socket, total);
    return total;
  };
  server.prependListener("request", ({ socket }, response) => {
    // A response is given the socket when its turn comes.
    if (response.socket) return;
    response.once("socket", () => count(socket, -1));
    if (count(socket, 1) > MOST_WAITING) socket.destroy();
  });
}
