import { createHash } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A server on the machine's loopback for the specs of one `describe`, and ways to have it answer a connection. */
export function farEnd() {
  const handlers = new Map<number, (socket: Socket) => void>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => undefined);
    // The caller learns its own port only as it connects, which may be just after this.
    setImmediate(() => handlers.get(socket.remotePort)(socket));
  });
  beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
  afterAll(() => void server.close());

  const leadingTo = (handler: (socket: Socket) => void) => async () => {
    const socket = connect({ host: "127.0.0.1", port: (server.address() as AddressInfo).port, allowHalfOpen: true });
    await once(socket, "connect");
    handlers.set(socket.localPort, handler);
    return socket;
  };
  /** It answers only once the caller has closed its half, with the MD5 of all that came. */
  const summing = leadingTo((socket) => {
    const hash = createHash("md5");
    socket.on("data", (chunk) => hash.update(chunk)).on("end", () => socket.end(`${hash.digest("hex")}  -\n`));
  });
  return { leadingTo, summing };
}

/** Busybox has no client for Unix sockets. This one sends its stdin, closes that half, and prints the answer. */
export const CALL = `socket S, 1, 1, 0; connect S, pack "S Z108", 1, shift or die "$!\n";
  syswrite S, $_ while sysread STDIN, $_, 65536; shutdown S, 1; print <S>`;
