import { once } from "node:events";
import { onImage, shell } from "../farm/queries.js";
import { unique, until } from "../support/farm.js";
import { neverReading, newToken, openSocket, post, refusalOf, requestText } from "./clients.js";

/** For limits that would be in the way of the other cases. */
export const STRICT = { WINDROW_MAX_REQUEST: "1MiB", WINDROW_MAX_TOKEN_RATE: "1", WINDROW_CLIENT_SILENCE_MS: "1000" };

/** Opens 20 requests to its own session, sends all of each but the end, and prints the first answer. */
const UNFINISHED_REQUESTS = `
  printf 'POST /query HTTP/1.0\\r\\nAuthorization: Basic %s\\r\\nContent-Length: 1000001\\r\\n\\r\\n' \\
    "$(printf %s: "$DAGGER_SESSION_TOKEN" | base64 -w0)" > /request
  head -c 1000000 /dev/zero >> /request
  for at in $(seq 20); do nc 127.0.0.1 $DAGGER_SESSION_PORT -e sh -c 'cat /request & cat >> /answers' & done
  until grep -s errors /answers; do sleep 0.1; done`;

export function strictGateway(farm) {
  const strict = () => farm.gateways[1];

  test("a token that asks too often gets 429", async () => {
    const token = await newToken(farm);
    const text = expect.stringContaining("WINDROW_MAX_TOKEN_RATE");
    expect(await refusalOf(() => post(strict(), token, "{ version }"))).toEqual({ status: 429, after: "1", text });
  });

  test("a client that takes none of its answer is cut off, which frees its token's room", async () => {
    const [token, zeros] = [await newToken(farm), shell("head -c 2000000 /dev/zero")];
    const socket = await neverReading(strict(), requestText(token, JSON.stringify({ query: zeros })));
    await once(socket, "readable");
    const large = `{ version } #${"x".repeat(200_000)}`;
    await until(async () => (await (await post(strict(), token, large)).json()).data, "room for a large request");
    let received = 0;
    await new Promise((resolve) => socket.on("data", ({ length }) => (received += length)).on("close", resolve));
    expect(received).toBeLessThan(12e6);
  });

  test("a nested session's open requests take a bounded amount of memory", async () => {
    const args = JSON.stringify(["sh", "-c", UNFINISHED_REQUESTS, unique()]);
    const query = onImage(`withExec(args: ${args}, experimentalPrivilegedNesting: true)`, "stdout");
    expect(await (await post(strict(), await newToken(farm), query)).text()).toMatch(
      /this session has .* 16 times WINDROW_MAX_REQUEST/,
    );
  });

  test("of too many sockets that have shown no token, the oldest makes way", async () => {
    const open = () => openSocket(strict(), "/graphql");
    // On a slow machine, the oldest may run out of time first.
    await until(async () => {
      const all = [await open(), ...(await Promise.all([1, 2, 3, 4].map(open)))];
      const ending = await all[0].closed;
      for (const { socket } of all) socket.terminate();
      return ending.startsWith("1006");
    }, "a socket that is cut off");
  });
}
