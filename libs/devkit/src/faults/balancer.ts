import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export interface Balancer {
  readonly url: string;
  connections: number;
  /** Closes the connections that it has. */
  cut(): void;
}

/** A load balancer that knows nothing of health: it deals connections in turn to the URLs that `targets` gives. */
export async function startBalancer(targets: () => readonly string[]): Promise<Balancer> {
  const sockets = new Set<Socket>();
  let turn = 0;
  const server = createServer({ noDelay: true }, (client) => {
    balancer.connections++;
    const urls = targets();
    if (urls.length === 0) return void client.destroy();
    const port = Number(new URL(urls[turn++ % urls.length] as string).port);
    const upstream = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      sockets.add(from);
      from.on("error", () => to.destroy()).on("close", () => (sockets.delete(from), to.end()));
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref();
  const balancer: Balancer = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    connections: 0,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  return balancer;
}
