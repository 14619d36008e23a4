import { EventEmitter, once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { plainHeadOf } from "./plain-head.js";
import { serveSdk } from "./sdk-server.js";

/** The session answers a query with its body, at once or later. It never answers "wait". */
const session = new EventEmitter();
let server;
beforeEach(async () => {
  server = await serveSdk({
    query(body, onAnswer) {
      const answer = () => onAnswer({ status: body.startsWith("bad") ? 400 : 200, body });
      if (body === "wait") session.emit("waiting");
      else if (body.length % 2) answer();
      else setImmediate(answer);
      return () => session.emit("abandoned", body);
    },
  });
});
afterEach(() => server.close());

const basic = (user) => `Basic ${btoa(`${user}:`)}`;

function request(body, { line = "POST /query HTTP/1.1", user = server.token, more = [], isChunked = false } = {}) {
  const size = Buffer.byteLength(body);
  const framing = isChunked ? "Transfer-Encoding: chunked" : `Content-Length: ${size}`;
  const head = [line, "Host: here", `Authorization: ${basic(user)}`, framing, ...more].join("\r\n");
  return Buffer.from(`${head}\r\n\r\n${isChunked ? `${size.toString(16)}\r\n${body}\r\n0\r\n\r\n` : body}`);
}

async function open() {
  const socket = connect({ port: server.port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  const chunks = socket.iterator();
  let unread = Buffer.alloc(0);
  async function answer() {
    for (;;) {
      const start = unread.indexOf("\r\n\r\n") + 4;
      const head = unread.toString("latin1", 0, start);
      const end = start + Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0);
      if (start >= 4 && unread.length >= end) {
        const [status, body] = [Number(head.split(" ")[1]), unread.toString("utf8", start, end)];
        unread = unread.subarray(end);
        return status === 100 ? answer() : { status, body };
      }
      const { value, done } = await chunks.next();
      if (done) return "closed";
      unread = Buffer.concat([unread, value]);
    }
  }
  /** The server is in this process, and has read the bytes two turns later. */
  async function send(bytes) {
    await new Promise((resolve) => socket.write(bytes, resolve));
    for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
  }
  return { socket, send, answer };
}

const KINDS = [
  [{ isChunked: true }],
  [{ more: ["Expect: 100-continue"] }],
  [{ more: ["Connection: Keep-Alive"] }],
  [{ more: [`Traceparent: ${"a".repeat(5000)}`] }],
  [{ line: "POST /query?a=b HTTP/1.1" }],
  [{ user: "stranger" }, 401],
  [{ line: "POST /other HTTP/1.1" }, 404],
  [{ line: "PUT /query HTTP/1.1" }, 405],
];

test("each request gets its own answer, however it is written, cut up or sent ahead", async () => {
  const asked = fc.record({
    kind: fc.oneof({ weight: 3, arbitrary: fc.constant([{}]) }, fc.constantFrom(...KINDS)),
    body: fc.oneof(
      fc.string({ unit: "grapheme", minLength: 1 }),
      fc.constantFrom("bad", "\r\n\r\nPOST /query HTTP/1.1\r\n\r\n", "é".repeat(70_000)),
    ),
    cuts: fc.array(fc.nat(400), { maxLength: 2 }),
    sending: fc.constantFrom("in turn", "in turn", "ahead", "joined to the next"),
  });
  const property = fc.asyncProperty(fc.array(asked, { minLength: 1, maxLength: 6 }), async (requests) => {
    const client = await open();
    const due = [];
    let held = Buffer.alloc(0);
    for (const [at, { kind, body, cuts, sending }] of requests.entries()) {
      const [[options, refusal], isLast] = [kind, at === requests.length - 1];
      due.push(refusal ? { status: refusal } : { status: body.startsWith("bad") ? 400 : 200, body });
      held = Buffer.concat([held, request(body, options)]);
      if (sending === "joined to the next" && !isLast) continue;
      const edges = [0, ...cuts.toSorted((a, b) => a - b), held.length];
      for (let part = 1; part < edges.length; part++) await client.send(held.subarray(edges[part - 1], edges[part]));
      held = Buffer.alloc(0);
      if (sending === "ahead" && !isLast) continue;
      for (const expected of due.splice(0)) expect(await client.answer()).toMatchObject(expected);
    }
    client.socket.destroy();
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([
  ["two lengths", ["Content-Length: 2"]],
  ["a length and chunks", ["Transfer-Encoding: chunked"]],
  ["a space before a colon", ["Content-Length : 2"]],
  ["a bare line feed", ["A: b\nContent-Length: 2"]],
])("a request with %s is refused, after a plain one too", async (_, more) => {
  const client = await open();
  await client.send(request("one"));
  expect(await client.answer()).toEqual({ status: 200, body: "one" });
  await client.send(request("two", { more }));
  expect(await client.answer()).toEqual({ status: 400, body: "" });
});

test("a client that asks for it has its connection closed after the answer", async () => {
  const client = await open();
  await client.send(request("last", { more: ["Connection: close"] }));
  expect([await client.answer(), await client.answer()]).toEqual([{ status: 200, body: "last" }, "closed"]);
});

describe.each([false, true])("with chunks %s", (isChunked) => {
  test.each(["destroy", "resetAndDestroy", "end"])("a query is abandoned at its client's %s()", async (leave) => {
    const { socket, send } = await open();
    await Promise.all([once(session, "waiting"), send(request("wait", { isChunked }))]);
    const abandoned = new Promise((resolve) => session.on("abandoned", (body) => body === "wait" && resolve(body)));
    socket[leave]();
    expect(await abandoned).toBe("wait");
  });

  test("a query is abandoned when its client leaves after sending more", async () => {
    const { socket, send } = await open();
    await Promise.all([once(session, "waiting"), send(request("wait", { isChunked }))]);
    const abandoned = new Promise((resolve) => session.on("abandoned", (body) => body === "wait" && resolve(body)));
    await send(request("a".repeat(300_000)).subarray(0, -1));
    socket.destroy();
    expect(await abandoned).toBe("wait");
  });

  test("closing the server closes a connection that waits", async () => {
    const client = await open();
    await Promise.all([once(session, "waiting"), client.send(request("wait", { isChunked }))]);
    server.close();
    expect(await client.answer()).toBe("closed");
  });
});

test("a head is plain only with one length, in the usual form", () => {
  const sizeIn = (length) =>
    plainHeadOf(Buffer.from(`POST /query HTTP/1.1\r\nhost: a\r\nAUTHORIZATION: B\r\ncontent-length: ${length}\r\n\r\n`))
      ?.bodySize;
  expect(["0", "12", "4294967295"].map(sizeIn)).toEqual([0, 12, 4294967295]);
  for (const length of ["", "-1", "+1", "1.0", "0x1", "1e1", "1, 1", "4294967296"])
    expect(sizeIn(length)).toBeUndefined();
});
