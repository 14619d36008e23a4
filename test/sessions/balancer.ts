import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A load balancer that knows nothing of health: it deals connections in turn to the URLs that `targets` gives. */
export async function startBalancer(targets) {
  const sockets = new Set();
  let turn = 0;
  const server = createServer({ noDelay: true }, (client) => {
    balancer.connections++;
    const urls = targets();
    if (urls.length === 0) return void client.destroy();
    const upstream = connect({ port: new URL(urls[turn++ % urls.length]).port, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.on("error", () => to.destroy()).on("close", () => (sockets.delete(from), to.end()));
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref();
  const balancer = {
    url: `http://127.0.0.1:${server.address().port}`,
    connections: 0,
    /** Closes the connections that it has. */
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  return balancer;
}
