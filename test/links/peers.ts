import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

/** Call it at a spec's top level. The function that it returns starts a server, on loopback or at a socket's path. */
export function useServers() {
  const [servers, sockets] = [[], new Set()];
  afterAll(() => {
    for (const server of servers) server.close();
    for (const socket of sockets) socket.destroy();
  });
  return async (onConnection, path?) => {
    const server = createServer({ allowHalfOpen: true }, (socket) => {
      sockets.add(socket.on("error", () => undefined));
      onConnection(socket);
    });
    servers.push(server);
    await once(server.listen(path ? { path } : { host: "127.0.0.1", port: 0 }), "listening");
    return path ?? server.address().port;
  };
}

export const md5 = (data) => createHash("md5").update(data).digest("hex");

/** Answers only after the end of its input, so it needs half-close. */
export function digester(stream) {
  const hash = createHash("md5");
  stream.on("data", (chunk) => hash.update(chunk)).on("end", () => stream.end(hash.digest("hex")));
}

/** All that a stream gives. Unlike iterating over it, this leaves its other direction open. */
export async function readAll(stream) {
  const chunks = [];
  stream.on("data", (chunk) => chunks.push(chunk));
  await once(stream, "end");
  return Buffer.concat(chunks);
}

export const exchange = async (stream, data) => String(await readAll(stream.end(data)));

/** Reads and drops what is left, and resolves when the stream has closed, however it did. */
export function closing(stream) {
  stream.on("error", () => undefined).resume();
  return stream.closed ? Promise.resolve() : new Promise((resolve) => stream.once("close", resolve));
}
