import { SESSION_PROTOCOL, SESSION_ROUTE } from "#protocol";
import { cancel, shell, submit } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { unique, until } from "../support/farm.js";
import { INIT, newToken, openSocket, post, refusalOf } from "./clients.js";
import { MULTIPLYING } from "./queries.js";

const HELLO = { type: "hello", protocol: SESSION_PROTOCOL, name: "raw", priority: 0, machine: "m" };
const MEGABYTE = "a".repeat(1e6);

export function sockets(farm) {
  const turnstile = useTurnstile();
  const open = (...args) => openSocket(farm.gateways[0], ...args);

  /** Each of these round trips gives the gateway a turn at all its sockets. */
  async function isTaken(sending) {
    let isSent = false;
    void sending.then(() => (isSent = true));
    await farm.api("{ now }");
    for (let trips = 0; trips < 20 && !isSent; trips++) await farm.api("{ now }");
    return isSent;
  }

  const ping = () => ({ type: "ping", payload: { text: MEGABYTE } });
  const query = (id) => ({ type: "query", id, body: JSON.stringify({ query: `{ ${MEGABYTE}: version }` }) });
  test.each([
    ["/graphql", INIT, ping, "pong"],
    [SESSION_ROUTE, HELLO, query, "answer"],
  ])("a client of %s that asks and does not read is not heard until it reads", async (route, greeting, ask, answer) => {
    const { socket, say, messages } = await open(route, farm.token, greeting);
    socket.pause();
    // The kernel's buffers take some of them, in both directions.
    let asked = 1;
    while (asked < 150 && (await isTaken(say(ask(asked))))) asked++;
    expect(asked).toBeLessThan(150);
    socket.resume();
    await until(() => messages.filter(({ type }) => type === answer).length === asked);
    socket.terminate();
  });

  test("a session's open queries take a bounded amount of memory, and it goes on after a refusal", async () => {
    const [{ socket, say, messages }, stop] = [await open(SESSION_ROUTE, farm.token, HELLO), turnstile.stop()];
    const body = JSON.stringify({ query: shell(stop.command), padding: MEGABYTE.repeat(3) });
    const answers = async (count) => {
      const all = () => messages.filter(({ type }) => type === "answer");
      await until(() => all().length >= count);
      return all();
    };
    // The gateway asks for a registry's login.
    socket.on(
      "message",
      () => messages.at(-1).type === "call" && say({ type: "reply", id: messages.at(-1).id, result: null }),
    );
    for (let id = 0; id < 18; id++) await say({ type: "query", id, body });
    expect(await answers(1)).toMatchObject([{ id: 17, body: expect.stringContaining("16 times WINDROW_MAX_REQUEST") }]);
    stop.open();
    await answers(18);
    await say({ type: "query", id: 18, body });
    expect((await answers(19)).map(({ status }) => status)).toEqual([429, ...Array(18).fill(200)]);
    socket.terminate();
  });

  test("a token's subscriptions are limited, and one that ends makes room", async () => {
    const id = await submit(farm, shell(turnstile.stop().command));
    const { socket, say, firstFor } = await open("/graphql", await newToken(farm), INIT);
    const events = `subscription { jobEvents(id: "${id}") { status } }`;
    const firsts = await Promise.all(Array.from({ length: 23 }, (_, at) => firstFor(`${at}`, events)));
    expect(firsts.map(({ type }) => type)).toEqual(Array(23).fill("next"));
    expect((await firstFor("last", events)).payload[0].message).toContain("WINDROW_MAX_TOKEN_REQUESTS");
    await say({ type: "complete", id: "1" });
    await until(async () => (await firstFor(unique(), events)).type === "next");
    socket.terminate();
    await cancel(farm, id);
  });

  test("a socket counts for its token also if it shows that as a browser does", async () => {
    const init = { ...INIT, payload: { authorization: `Bearer ${await newToken(farm)}` } };
    const all = [];
    for (let at = 0; at <= 12; at++) all.push(await open("/graphql", undefined, init));
    expect(all.map(({ messages }) => messages.length)).toEqual([...Array(12).fill(1), 0]);
    expect(await all[12].closed).toMatch(/^1013 .*WINDROW_MAX_TOKEN_REQUESTS/);
    for (const { socket } of all) socket.terminate();
  });

  test("graphql-ws has a limit on an answer's values, and on a message's size", async () => {
    const { say, firstFor, closed } = await open("/graphql", farm.token, INIT);
    const { payload } = await firstFor("1", MULTIPLYING);
    expect(payload.errors[0].message).toContain("more than 2000000 values");
    void say({ type: "ping", payload: { text: MEGABYTE + MEGABYTE } });
    expect(await closed).toMatch(/^1009/);
  });

  test("unread answers over graphql-ws take their token's room", async () => {
    const token = await newToken(farm);
    const { socket, say } = await open("/graphql", token, INIT);
    const large = `{ __schema { types { ${MEGABYTE.slice(7e5)}: name } } }`;
    socket.pause();
    await say({ type: "subscribe", id: "1", payload: { query: large } });
    const { text } = await refusalOf(() => post(farm.gateways[0], token, `{ ${MEGABYTE.slice(9e5)}: version }`));
    expect(text).toContain("unread answers");
    socket.terminate();
  });
}
