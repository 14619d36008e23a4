import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A proxy in front of one of the test's own loopback servers. It shows what clients send, and can hold or lose it. */
export async function startProxy(port) {
  const sockets = new Set();
  let hold;
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on("error", () => undefined).on("close", () => [client, upstream].forEach((each) => each.destroy()));
    }
    let forwarded = Promise.resolve();
    client.on("data", (data) => {
      const text = data.toString("latin1");
      proxy.sent.push(text);
      const delay = hold && text.includes(hold.text) ? hold.arrive() : undefined;
      forwarded = forwarded.then(() => delay).then(() => void upstream.write(data));
    });
    upstream.on("data", (data) => proxy.loses(data.toString("latin1")) || client.write(data));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const proxy = {
    port: server.address().port,
    sent: [],
    /** Whether to drop something that the server sends. */
    loses: () => false,
    /** Stalls each connection that sends this text, until `release`. */
    hold(text) {
      let release;
      const released = new Promise((resolve) => (release = resolve));
      const reached = new Promise((resolve) => (hold = { text, arrive: () => (resolve(), released) }));
      return { reached, release };
    },
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return proxy;
}

/** Adds a gateway that reaches Redis through a proxy. */
export async function addProxiedGateway(farm) {
  const proxy = await startProxy(farm.redis.port);
  await farm.addGateway({ WINDROW_REDIS_URL: farm.redis.url.replace(/\d+$/, proxy.port) });
  return proxy;
}
