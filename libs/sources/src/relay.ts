import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { type Duplex, pipeline } from "node:stream";

export type Connect = () => Promise<Duplex>;

export async function relay(connect: Connect, path?: string): Promise<{ port: number; close(): void }> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    connect().then(
      (other) => pipeline(socket, other, socket, () => undefined),
      () => socket.destroy(),
    );
  });
  await once(server.listen(path === undefined ? { host: "127.0.0.1", port: 0 } : { path }), "listening");
  return { port: (server.address() as AddressInfo).port, close: () => server.close() };
}
