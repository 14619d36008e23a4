import { once } from "node:events";
import { connect } from "node:net";
import { Redis } from "ioredis";
import { Queue } from "bullmq";
import { Tab } from "../../apps/gateway/src/limits/tab.js";
import { cancel, ended, shell, submit } from "../farm/queries.js";
import { until } from "../support/farm.js";

export function pushBack(farm) {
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
