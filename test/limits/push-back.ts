import { once } from "node:events";
import { connect } from "node:net";
import { Redis } from "ioredis";
import { Queue } from "bullmq";
import { WebSocket, WebSocketServer } from "ws";
import { restrain } from "../../apps/gateway/src/limits/restrain.js";
import { Tab } from "../../apps/gateway/src/limits/tab.js";
import { cancel, ended, shell, submit } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { unique, until } from "../support/farm.js";

export function pushBack(farm) {
  const turnstile = useTurnstile();
  const post = (token, query, route = "/query") =>
    fetch(farm.gateways[0].url + route, {
      method: "POST",
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify({ query }),
    });
  const newToken = async () =>
    (await farm.api("mutation { createToken(input: { role: BUILD }) { secret } }")).createToken.secret;

  /** Sends a request, or as much of it as `body` is, and reads nothing. */
  async function neverReading(token, body, length = body.length) {
    const socket = connect(Number(new URL(farm.gateways[0].url).port), "127.0.0.1").pause();
    await once(
      socket.on("error", () => undefined),
      "connect",
    );
    socket.write(
      `POST /query HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\nContent-Length: ${length}\r\n\r\n${body}`,
    );
    return socket;
  }

  async function refusalOf(send) {
    let found;
    await until(async () => {
      const response = await send();
      found = { status: response.status, after: response.headers.get("retry-after"), text: await response.text() };
      return found.status !== 200;
    }, "a refusal");
    return found;
  }

  test("a token with too many requests open gets 429, others do not, and the CLI waits", async () => {
    const token = await newToken();
    const sockets = await Promise.all(Array.from({ length: 14 }, () => neverReading(token, "{", 100)));
    const text = expect.stringContaining("WINDROW_MAX_TOKEN_REQUESTS");
    expect(await refusalOf(() => post(token, "{ version }"))).toEqual({ status: 429, after: "1", text });
    expect((await post(farm.token, "{ version }")).status).toBe(200);
    const cli = farm.spawn(["query", "{ version }"], { env: { WINDROW_TOKEN: token } });
    await until(() => cli.output.stderr.includes("The farm is busy"));
    for (const socket of sockets) socket.destroy();
    expect(await cli.done).toMatchObject({ code: 0, stdout: expect.stringContaining("version") });
  });

  test("answers that are never read take a bounded amount of memory", async () => {
    const token = await newToken();
    const query = shell("head -c 2000000 /dev/zero");
    const sockets = await Promise.all([1, 2, 3].map(() => neverReading(token, JSON.stringify({ query }))));
    await Promise.all(sockets.map((socket) => once(socket, "readable")));
    expect(await refusalOf(() => post(token, query))).toMatchObject({
      status: 429,
      text: expect.stringContaining("unread answers"),
    });
    for (const socket of sockets) socket.destroy();
    await until(async () => (await (await post(token, query)).text()).length > 2e6, "room for the answer");
  });

  test("a peer that asks and does not read is not heard until it reads", async () => {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    await once(server, "listening");
    const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
    const [[socket]] = await Promise.all([once(server, "connection"), once(client, "open")]);
    restrain(socket);
    let answers = 0;
    const answer = Buffer.alloc(1 << 20);
    socket.on("message", () => socket.send(answer));
    client.on("message", () => answers++).pause();
    let asked = 0;
    for (; !socket.isPaused && asked < 100; asked++) {
      client.send("more");
      await once(socket, "message");
    }
    client.send("more");
    expect(socket.bufferedAmount).toBeLessThan(20 << 20);
    client.resume();
    await until(() => answers === asked + 1);
    client.terminate();
    server.close();
  });

  test("a token's subscriptions are limited, and one that ends makes room", async () => {
    const stop = turnstile.stop();
    const id = await submit(farm, shell(stop.command));
    const headers = { authorization: `Bearer ${await newToken()}` };
    const socket = new WebSocket(`${farm.gateways[0].url}/graphql`, "graphql-transport-ws", { headers });
    const messages = [];
    await once(
      socket.on("message", (data) => messages.push(JSON.parse(data))),
      "open",
    );
    const say = (message) => socket.send(JSON.stringify(message));
    const query = `subscription { jobEvents(id: "${id}") { status } }`;
    const firstFor = async (name) => {
      say({ type: "subscribe", id: name, payload: { query } });
      await until(() => messages.some(({ id }) => id === name));
      return messages.find(({ id }) => id === name);
    };
    say({ type: "connection_init" });
    await until(() => messages.length > 0);
    for (let at = 1; at < 24; at++) expect((await firstFor(`${at}`)).type).toBe("next");
    expect((await firstFor("last")).payload[0].message).toContain("WINDROW_MAX_TOKEN_REQUESTS");
    say({ type: "complete", id: "1" });
    await until(async () => (await firstFor(unique())).type === "next");
    socket.terminate();
    await cancel(farm, id);
  });

  test("a team keeps only its newest jobs", async () => {
    const ids = [];
    for (let at = 0; at < 11; at++) ids.push((await ended(farm, await submit(farm, "{ version }"))).id);
    expect(await farm.job(ids[0])).toBeNull();
    expect(await farm.job(ids[1])).not.toBeNull();
  });

  test("a rate admits one second's requests at once, and spares builds that are under way", () => {
    const tab = new Tab({ maxTokenRate: 1, maxTokenRequests: 10 });
    tab.open(true).close();
    expect(() => tab.open(true)).toThrow("WINDROW_MAX_TOKEN_RATE");
    expect(() => tab.open(false)).not.toThrow();
  });

  test("a full queue answers 429, still knows a repeated submission, and the CLI waits for a place", async () => {
    const connection = new Redis(farm.redis.url);
    const queue = new Queue("jobs", { connection, prefix: "windrow:queue" });
    await queue.pause();
    const keyed = () => submit(farm, "{ version }", { idempotencyKey: "once" });
    const [first, second] = [await keyed(), await submit(farm, "{ version }")];
    const refusal = await refusalOf(() =>
      post(farm.token, 'mutation { submitJob(input: { query: "{ version }" }) { id } }', "/graphql"),
    );
    expect(refusal).toEqual({ status: 429, after: "1", text: expect.stringContaining("WINDROW_MAX_QUEUED_JOBS") });
    expect(await keyed()).toBe(first);
    const cli = farm.spawn(["submit", "{ version }"]);
    await until(() => cli.output.stderr.includes("The farm is busy"));
    await cancel(farm, second);
    const { stdout } = await cli.done;
    await queue.resume();
    for (const id of [first, stdout.trim()]) expect((await ended(farm, id)).status).toBe("SUCCEEDED");
    expect(await connection.exists("windrow:jobs:default:queued")).toBe(0);
    await queue.close();
    connection.disconnect();
  });
}
