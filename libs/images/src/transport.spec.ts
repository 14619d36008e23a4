import { once } from "node:events";
import { createServer } from "node:http";
import { readBounded, send } from "./transport.js";

async function withServer(handler, use) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    await use(server.address().port, server);
  } finally {
    server.close().closeAllConnections();
  }
}

const get = async (url, limit = 1000) => String(await readBounded(await send(new URL(url), { method: "GET" }), limit));

test("HTTP_PROXY is used, except for loopback and the hosts in NO_PROXY", async () => {
  // The server is its own proxy: a request that came through one names its whole URL.
  await withServer(
    (request, response) => response.end(request.url),
    async (port) => {
      // This is loopback too, in a spelling that is not recognised as such.
      const remote = `http://0.0.0.0:${port}/v2/`;
      process.env.http_proxy = `http://127.0.0.1:${port}`;
      process.env.no_proxy = "";
      expect(await get(remote)).toBe(remote);
      expect(await get(`http://127.0.0.1:${port}/v2/`)).toBe("/v2/");
      process.env.no_proxy = "0.0.0.0";
      expect(await get(remote)).toBe("/v2/");
    },
  );
});

test("HEAD requests share a connection", async () => {
  const clients = new Set();
  await withServer(
    (request, response) => {
      clients.add(request.socket);
      response.writeHead(200, { "content-length": 5 }).end();
    },
    async (port) => {
      for (let sent = 0; sent < 10; sent++) {
        await (await send(new URL(`http://127.0.0.1:${port}`), { method: "HEAD" })).body.dump();
      }
    },
  );
  // A request that follows another in the same turn of the event loop finds its connection still busy.
  expect(clients.size).toBeLessThanOrEqual(2);
});

test("endless redirects and oversized documents are refused", async () => {
  await withServer(
    ({ url }, response) => (url === "/loop" ? response.writeHead(302, { location: url }).end() : response.end("12345")),
    async (port) => {
      await expect(get(`http://127.0.0.1:${port}/loop`)).rejects.toThrow(/redirected more than 10 times/);
      await expect(get(`http://127.0.0.1:${port}/`, 4)).rejects.toThrow(/more than 4 bytes/);
    },
  );
});

test("a registry that lacks HTTPS is told how to be allowed", async () => {
  await withServer(
    (_, response) => response.end(),
    (port) => expect(get(`https://127.0.0.1:${port}/`)).rejects.toThrow(/WINDROW_INSECURE_REGISTRIES/),
  );
});
