import { createRequire } from "node:module";
import type { WebSocket } from "ws";
import { LARGEST_MESSAGE } from "#protocol";
import type { Login } from "#settings/login";
import { gatewayTrust } from "#tls";
import { whenAdmitted } from "./busy.js";
import { authorization, CONNECT_TIMEOUT_MS, refusal, unreachable } from "./http.js";

// Importing the package as an ES module has Node scan its sources first, which takes twice as long.
const Socket = createRequire(import.meta.url)("ws") as typeof WebSocket;

const PING_MS = 5000;
const MOST_SILENT_PINGS = 5;

/** An open WebSocket, which closes by itself if the gateway falls silent, and when `signal` aborts. */
export function connect(login: Login, route: string, protocol?: string, signal?: AbortSignal): Promise<WebSocket> {
  return whenAdmitted(() => open(login, route, protocol, signal), signal);
}

function open(login: Login, route: string, protocol?: string, signal?: AbortSignal): Promise<WebSocket> {
  const socket = new Socket(login.url.replace(/^http/, "ws") + route, protocol, {
    headers: authorization(login),
    handshakeTimeout: CONNECT_TIMEOUT_MS,
    maxPayload: LARGEST_MESSAGE,
    perMessageDeflate: false,
    ...gatewayTrust(),
  });
  const drop = (): void => socket.terminate();
  signal?.addEventListener("abort", drop);
  socket.once("close", () => signal?.removeEventListener("abort", drop));
  return new Promise((resolve, reject) => {
    socket.on("error", (error) => reject(unreachable(login, error)));
    socket.once("unexpected-response", (_, response) => {
      void refusal(login, response)
        .then(reject)
        .then(() => socket.terminate());
    });
    socket.once("upgrade", (response) => {
      socket.once("open", () => {
        watchLiveness(socket, () => response.socket.bytesRead);
        resolve(socket);
      });
    });
  });
}

/** Counts pings rather than time, so that a client that was itself suspended does not blame the gateway. */
function watchLiveness(socket: WebSocket, bytesRead: () => number): void {
  let [read, silent] = [0, 0];
  const timer = setInterval(() => {
    silent = bytesRead() === read ? silent + 1 : 0;
    read = bytesRead();
    if (silent >= MOST_SILENT_PINGS) socket.terminate();
    else socket.ping();
  }, PING_MS);
  socket.once("close", () => clearInterval(timer));
}
