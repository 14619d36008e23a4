import { once } from "node:events";
import { Redis } from "ioredis";
import { Queue } from "bullmq";
import { openQuery } from "../../apps/gateway/src/limits/session-queries.js";
import { Tab } from "../../apps/gateway/src/limits/tab.js";
import { cancel, ended, shell, submit } from "../farm/queries.js";
import { until } from "../support/farm.js";
import { neverReading, newToken, post, refusalOf, requestText } from "./clients.js";

export function pushBack(farm) {
  const ask = (...args) => post(farm.gateways[0], ...args);
  const send = (...args) => neverReading(farm.gateways[0], requestText(...args));

  test("a token with too many requests open gets 429, others do not, and the CLI waits", async () => {
    const token = await newToken(farm);
    const sockets = await Promise.all(Array.from({ length: 13 }, () => send(token, "{", 100)));
    // One of them is refused only when all the others are in.
    await Promise.any(sockets.map((socket) => once(socket, "readable")));
    const text = expect.stringContaining("WINDROW_MAX_TOKEN_REQUESTS");
    expect(await refusalOf(() => ask(token, "{ version }"))).toEqual({ status: 429, after: "1", text });
    expect((await ask(farm.token, "{ version }")).status).toBe(200);
    const cli = farm.spawn(["query", "{ version }"], { env: { WINDROW_TOKEN: token } });
    await until(() => cli.output.stderr.includes("The farm is busy"));
    for (const socket of sockets) socket.destroy();
    expect(await cli.done).toMatchObject({ code: 0, stdout: expect.stringContaining("version") });
  });

  test("answers that are never read take a bounded amount of memory", async () => {
    const token = await newToken(farm);
    const query = shell("head -c 2000000 /dev/zero");
    const sockets = await Promise.all([1, 2].map(() => send(token, JSON.stringify({ query }))));
    await Promise.all(sockets.map((socket) => once(socket, "readable")));
    expect(await refusalOf(() => ask(token, query))).toMatchObject({
      status: 429,
      text: expect.stringContaining("unread answers"),
    });
    for (const socket of sockets) socket.destroy();
    await until(async () => (await (await ask(token, query)).text()).length > 2e6, "room for the answer");
  });

  test("a connection is closed if too many requests are sent ahead, even with no token", async () => {
    const answersTo = async (count) => {
      const requests = "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n".repeat(count - 1);
      const socket = await neverReading(farm.gateways[0], `${requests}GET /healthz HTTP/1.0\r\n\r\n`);
      let text = "";
      await new Promise((resolve) =>
        socket
          .on("data", (chunk) => (text += chunk))
          .on("close", resolve)
          .resume(),
      );
      return text.split("200 OK").length - 1;
    };
    expect(await answersTo(100)).toBe(100);
    expect(await answersTo(1000)).toBeLessThan(1000);
  });

  test("a session and those nested in it have 20,000 open queries together", () => {
    const session = { root: {}, farm: { settings: {} } };
    const [first] = Array.from({ length: 20_000 }, () => openQuery(session));
    const nested = () => openQuery({ ...session });
    expect(nested).toThrow("20000 queries open");
    first.close();
    expect(nested).not.toThrow();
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
      ask(farm.token, 'mutation { submitJob(input: { query: "{ version }" }) { id } }', "/graphql"),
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
