import { once } from "node:events";
import { createServer } from "node:http";
import { readBounded } from "./response.js";
import { Network } from "./routes.js";
import { send } from "./transport.js";

const network = new Network([], []);

async function withServer(handler, use) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    await use(server.address().port, server);
  } finally {
    server.close().closeAllConnections();
  }
}

const get = async (url, limit = 1000) =>
  String(await readBounded(await send(network, new URL(url), { method: "GET" }), limit));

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
        await (await send(network, new URL(`http://127.0.0.1:${port}`), { method: "HEAD" })).body.dump();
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

describe("a server that is busy", () => {
  /** Gives the status that the caller ends up with, and when each request came. */
  async function against(answers) {
    const times = [];
    let status;
    await withServer(
      (_, response) => response.writeHead(...(answers[times.push(performance.now()) - 1] ?? [200])).end(),
      async (port) =>
        (status = (await send(network, new URL(`http://127.0.0.1:${port}`), { method: "GET" })).statusCode),
    );
    return { status, times };
  }
  const now = { "retry-after": 0 };

  test("is asked again, each time after a longer wait", async () => {
    const { status, times } = await against([[429], [503]]);
    expect(status).toBe(200);
    expect(times[1] - times[0]).toBeGreaterThan(150);
    expect(times[2] - times[1]).toBeGreaterThan(350);
  });

  test("is left alone for as long as it asks", async () => {
    const { times } = await against([[429, { "retry-after": 1 }]]);
    expect(times[1] - times[0]).toBeGreaterThan(950);
  });

  test.each([
    ["stays so", Array(9).fill([500, now]), 500, 5],
    ["asks for an hour", [[429, { "retry-after": new Date(Date.now() + 3600_000).toUTCString() }]], 429, 1],
    ["turns out to refuse", [[502, now], [404]], 404, 2],
  ])("is given up when it %s", async (_, answers, last, requests) => {
    const { status, times } = await against(answers);
    expect([status, times.length]).toEqual([last, requests]);
  });
});

test("a login in a request's body does not follow a redirect to another origin", async () => {
  const seen = [];
  await withServer(
    ({ url, socket }, response) => {
      seen.push(url);
      response.writeHead(307, { location: `http://localhost:${socket.localPort}/elsewhere` }).end();
    },
    async (port) => {
      const login = { method: "POST", body: Buffer.from("refresh_token=x"), isSecret: true };
      await expect(send(network, new URL(`http://127.0.0.1:${port}/token`), login)).rejects.toThrow(
        "redirected a login",
      );
    },
  );
  expect(seen).toEqual(["/token"]);
});
