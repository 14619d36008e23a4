import { once } from "node:events";
import { connect } from "node:net";
import { WebSocket } from "ws";
import { until } from "../support/farm.js";

export async function newToken(farm) {
  return (await farm.api("mutation { createToken(input: { role: BUILD }) { secret } }")).createToken.secret;
}

export const post = ({ url }, token, query, route = "/query") =>
  fetch(url + route, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify({ query }),
  });

export const requestText = (token, body, length = body.length) =>
  `POST /query HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\nContent-Length: ${length}\r\n\r\n${body}`;

/** Sends the text, and reads nothing. */
export async function neverReading({ url }, text) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").pause();
  socket.on("error", () => undefined);
  await once(socket, "connect");
  socket.write(text);
  return socket;
}

export async function refusalOf(send) {
  let found;
  await until(async () => {
    const response = await send();
    found = { status: response.status, after: response.headers.get("retry-after"), text: await response.text() };
    return found.status !== 200;
  }, "a refusal");
  return found;
}

/** A WebSocket that speaks JSON. With a `greeting`, it says that first and waits for the reply. */
export async function openSocket({ url }, route, token, greeting) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const socket = new WebSocket(url + route, route === "/graphql" ? "graphql-transport-ws" : [], { headers });
  const messages = [];
  const closed = new Promise((resolve) => socket.on("close", (code, reason) => resolve(`${code} ${reason}`)));
  socket.on("message", (data) => messages.push(JSON.parse(data))).on("error", () => undefined);
  await once(socket, "open");
  const say = (message) => new Promise((resolve) => socket.send(JSON.stringify(message), resolve));
  if (greeting) await Promise.all([say(greeting), Promise.race([once(socket, "message"), closed])]);
  const firstFor = async (id, query) => {
    await say({ type: "subscribe", id, payload: { query } });
    await until(() => messages.some((each) => each.id === id));
    return messages.find((each) => each.id === id);
  };
  return { socket, messages, closed, say, firstFor };
}

export const INIT = { type: "connection_init" };
