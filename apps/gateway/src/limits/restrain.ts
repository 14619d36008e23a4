import type { WebSocket } from "ws";

const PAUSE_BYTES = 16 << 20;

/** Answers to what was heard before the pause still come. */
const MOST_UNREAD = 1 << 30;
const CHECK_MS = 50;

/** Stops hearing a peer that does not read. Its pongs then go unheard too, so one that never reads is cut off. */
export function restrain(socket: WebSocket): void {
  const check = (): void => {
    if (socket.bufferedAmount > MOST_UNREAD) socket.terminate();
    else if (socket.bufferedAmount > PAUSE_BYTES && socket.readyState === socket.OPEN) setTimeout(check, CHECK_MS);
    else socket.resume();
  };
  const onHeard = (): void => {
    if (socket.isPaused || socket.bufferedAmount <= PAUSE_BYTES) return;
    socket.pause();
    check();
  };
  for (const event of ["message", "ping", "pong"]) socket.on(event, onHeard);
}
