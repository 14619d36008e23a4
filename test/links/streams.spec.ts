import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { jest } from "@jest/globals";
import Fastify from "fastify";
import { Links, Sockets, Switchboard } from "#engine";
import { dial, EndpointGoneError, forward } from "#links";
import { freePort } from "#local";
import { CommandError, InputError } from "#pipeline";
import { Sealer } from "#store";
import { HostServer } from "../../apps/cli/src/session/host-server.js";
import { Door } from "../../apps/gateway/src/http/door.js";
import { LinkStreams } from "../../apps/gateway/src/sessions/link-streams.js";
import { startProxy } from "../farm/proxy.js";
import { until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { closing, digester, exchange, md5, readAll, useServers } from "./peers.js";

const folder = scratchFolders();
const serve = useServers();
const sealer = new Sealer("the key of this spec's farm");
const forever = new AbortController().signal;
const cleanUps = [];
let own, other;

/** The part of a gateway that takes streams. */
async function startGateway(port = 0) {
  const fastify = Fastify();
  const { server } = fastify;
  const switchboard = new Switchboard(sealer, () => url);
  const door = new Door({ token: "admin" }, { httpAdapter: { getInstance: () => fastify } });
  const streams = new LinkStreams(door, switchboard);
  const url = await fastify.listen({ port, host: "127.0.0.1" });
  const stop = () => (streams.onModuleDestroy(), server.close());
  cleanUps.push(stop);
  return { url, port: server.address().port, switchboard, stop };
}

/** A session's links on one gateway, with a client that has made these queries and reaches only the other gateway. */
function openSession(queries = [], gateway = own) {
  const life = new AbortController();
  const client = new HostServer({ url: other.url, token: "unused" }, folder());
  for (const query of queries) client.wishes.note(JSON.stringify({ query }));
  const call = (method) => async (request) => {
    const { result, error } = await client.answer({ id: 1, method, request });
    if (error) throw new InputError(error);
    return result;
  };
  const host = { machine: "m", connect: call("connect"), listen: call("listen"), stopListening: call("stopListening") };
  const session = { farm: { switchboard: gateway.switchboard, sealer }, signal: life.signal, host: () => host };
  Object.assign(session, { root: session, sockets: new Sockets(session) });
  cleanUps.push(() => (life.abort(), client.close()));
  return Object.assign(session, { links: new Links(session), end: () => life.abort() });
}

const hostPort = (port) => ({ to: "host", host: "127.0.0.1", port });
const naming = (port) => `{ host { service(host: "127.0.0.1", ports: [{ backend: ${port} }]) { id } } }`;

/** Both ends of one stream. */
async function pair(options?, session = openSession()) {
  let far;
  const near = await dial(await session.links.offerHandler((stream) => (far = stream), forever), options);
  return [near, far];
}

beforeAll(async () => ([own, other] = await Promise.all([startGateway(), startGateway()])));
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

describe("a stream", () => {
  it("carries bulk data and a half-close from a worker, through two gateways, to a client's port", async () => {
    const port = await serve(digester);
    const endpoint = await openSession([naming(port)]).links.offer(hostPort(port), forever);
    const bodies = [0, 1, 70_000, 8 << 20].map((size) => randomBytes(size));
    const answers = bodies.map(async (body) => exchange(await dial(endpoint, { via: [other.url] }), body));
    expect(await Promise.all(answers)).toEqual(bodies.map(md5));
  });

  it("stays open for writing after the far end has ended", async () => {
    const [near, far] = await pair({ via: [other.url] });
    const heard = readAll(far.end("bye"));
    expect(String(await readAll(near))).toBe("bye");
    near.end("still here");
    expect(String(await heard)).toBe("still here");
    await Promise.all([closing(near), closing(far)]);
  });

  it("holds a writer back while nobody reads, holds no other stream up, and loses nothing", async () => {
    const session = openSession();
    const [near, far] = await pair({ via: [other.url] }, session);
    const echo = await dial(await session.links.offerHandler((stream) => stream.pipe(stream), forever));
    const chunk = Buffer.alloc(1 << 20);
    let written = 0;
    // Each round trip on the other stream gives this one a chance to move.
    for (let stalled = 0; stalled < 50 && written < 200;) {
      stalled = near.writableNeedDrain ? stalled + 1 : (near.write(chunk), written++, 0);
      echo.write("x");
      await once(echo, "data");
    }
    expect(written).toBeLessThan(100);
    near.end();
    expect((await readAll(far)).length).toBe(written << 20);
  });

  it("delivers all that was sent before its sender closed", async () => {
    const [near, far] = await pair({ via: [other.url] });
    const body = randomBytes(300_000);
    far.end(body, () => far.destroy());
    expect(md5(await readAll(near))).toBe(md5(body));
    await closing(near);
  });

  it("fails, and does not end, when its other end is destroyed", async () => {
    const [near, far] = await pair({ via: [other.url] });
    far.destroy();
    await expect(readAll(near)).rejects.toThrow("the connection was cut");
  });

  it("ends when its peer falls silent, but not when it is idle or held back", async () => {
    const proxy = await startProxy(own.port);
    cleanUps.push(proxy.stop);
    const intervals = jest.spyOn(globalThis, "setInterval");
    const [[idle, idleFar], [held, heldFar]] = [await pair(), await pair()];
    const [cutOff] = await pair({ via: [`http://127.0.0.1:${proxy.port}`] });
    const beats = intervals.mock.calls.map(([beat]) => beat);
    intervals.mockRestore();
    held.end(Buffer.alloc(1 << 20));
    proxy.loses = () => true;
    for (let round = 0; round < 30; round++) {
      for (const beat of beats) beat();
      await Promise.all((await pair()).map((stream) => closing(stream.end())));
    }
    await closing(cutOff);
    digester(idleFar);
    expect(await exchange(idle, "late")).toBe(md5("late"));
    expect((await readAll(heldFar)).length).toBe(1 << 20);
  });
});

describe("an endpoint", () => {
  it.each(["own", "other"])("gives the far end's error, at its %s gateway", async (which) => {
    const via = [{ own, other }[which].url];
    const port = await freePort();
    const session = openSession([naming(port)]);
    const refused = await dial(await session.links.offer(hostPort(port), forever), { via }).catch((error) => error);
    expect(refused).toEqual(new InputError(`cannot connect to 127.0.0.1:${port} on the host: connection refused`));
    expect(refused).toBeInstanceOf(InputError);

    const failure = { cmd: ["serve"], exitCode: 3, stdout: "", stderr: `${"\0".repeat(1 << 20)}last words` };
    session.services = { connect: () => Promise.reject(new CommandError(failure)) };
    await expect(dial(await session.links.offer({ to: "service" }, forever), { via })).rejects.toMatchObject({
      failure: { exitCode: 3, stderr: expect.stringMatching(/last words$/) },
    });
  });

  it.each(["its signal", "its session"])("is gone with %s, and takes its streams along", async (what) => {
    const [session, offer] = [openSession(), new AbortController()];
    const endpoint = await session.links.offerHandler(() => undefined, offer.signal);
    const streams = await Promise.all([dial(endpoint), dial(endpoint, { via: [other.url] })]);
    if (what === "its signal") offer.abort();
    else session.end();
    await Promise.all(streams.map(closing));
    await expect(dial(endpoint)).rejects.toThrow(EndpointGoneError);
    await expect(dial(endpoint, { via: [other.url] })).rejects.toThrow(EndpointGoneError);
  });

  it("is gone for a dial that still waits for the far end", async () => {
    const [session, offer] = [openSession(), new AbortController()];
    session.services = { connect: () => new Promise(() => offer.abort()) };
    await expect(dial(await session.links.offer({ to: "service" }, offer.signal))).rejects.toThrow(EndpointGoneError);
  });

  it("is gone with its gateway, even if another starts at that address", async () => {
    const gateway = await startGateway();
    const endpoint = await openSession([], gateway).links.offerHandler(() => undefined, forever);
    await once(gateway.stop(), "close");
    await expect(dial(endpoint, { via: [other.url] })).rejects.toMatchObject({
      name: "EndpointGoneError",
      message: expect.stringMatching(/ECONNREFUSED.*WINDROW_ADVERTISED_URL/),
    });
    await startGateway(gateway.port);
    await expect(dial(endpoint)).rejects.toThrow(EndpointGoneError);
  });

  it("is reached through the next gateway when one is down", async () => {
    const endpoint = await openSession().links.offerHandler(digester, forever);
    const via = [`http://127.0.0.1:${await freePort()}`, other.url];
    expect(await exchange(await dial(endpoint, { via }), "a")).toBe(md5("a"));
  });

  it.each(["admin", "", "x".repeat(60)])("is not opened by the token %j", (token) =>
    expect(dial({ url: own.url, token })).rejects.toThrow("401"),
  );

  it("closes the far end of a dial that was given up", async () => {
    const [session, caller] = [openSession(), new AbortController()];
    const [service, itsPeer] = await pair();
    session.services = { connect: async () => (caller.abort(new Error("too late")), service) };
    const endpoint = await session.links.offer({ to: "service" }, forever);
    await expect(dial(endpoint, { signal: caller.signal })).rejects.toThrow("too late");
    await closing(itsPeer);
  });
});

describe("the client", () => {
  it("connects only to what its queries name", async () => {
    let connections = 0;
    const [port, path] = [await serve(() => connections++), await serve(() => connections++, join(folder(), "s"))];
    const { links, sockets } = openSession([naming(port + 1), `{ host { file(path: "${path}") { id } } } # service`]);
    await expect(links.connect(hostPort(port))).rejects.toThrow("no query of this session names it");
    await expect(links.connect({ to: "socket", socket: sockets.at(path) })).rejects.toThrow("no query of this session");
    await expect(links.listen({ port: 0 }, undefined, forever)).rejects.toThrow("no query of this session");
    expect(connections).toBe(0);
  });

  it("listens until the signal aborts, and can take the same port again at once", async () => {
    const target = await serve(digester);
    const { links } = openSession([naming(target), "{ host { tunnel { id } } }"]);
    const listen = (port, { signal }) => links.listen({ port }, () => links.connect(hostPort(target)), signal);
    const [first, second] = [new AbortController(), new AbortController()];
    const { port } = await listen(0, first);
    const call = () => connect({ host: "127.0.0.1", port, allowHalfOpen: true });
    expect(await exchange(call(), "a")).toBe(md5("a"));
    await expect(listen(port, second)).rejects.toThrow(`port ${port} of the host: address already in use`);
    first.abort();
    await listen(port, second);
    expect(await exchange(call(), "b")).toBe(md5("b"));
    second.abort();
    await until(async () => (await exchange(call(), "c").catch((error) => error.code)) === "ECONNREFUSED");
  });
});

it("forwards a Unix socket, and reports a connection that could not be made", async () => {
  const endpoint = await openSession().links.offerHandler(digester, forever);
  const [path, errors] = [join(folder(), "s"), []];
  const connects = [() => dial(endpoint), () => Promise.reject("no way")];
  const { close } = await forward({ path }, () => connects.shift()(), { onError: (error) => errors.push(error) });
  expect(await exchange(connect({ path, allowHalfOpen: true }), "a")).toBe(md5("a"));
  await closing(connect(path));
  close();
  expect(errors).toEqual(["no way"]);
});
