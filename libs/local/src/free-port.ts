import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { codeOf, messageOf } from "#pipeline";

/** The system hands out ports from 32768 on, so no connection takes one of these while its server is not listening. */
const PORTS = { from: 12_000, below: 30_000 };

/** A loopback port that was free a moment ago. */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(PORTS.from, PORTS.below);
    const server = createServer().listen(port, "127.0.0.1");
    try {
      await once(server, "listening");
      await once(server.close(), "close");
      return port;
    } catch (error) {
      if (attempt === 100 || codeOf(error) !== "EADDRINUSE") throw error;
    }
  }
}

/** Starts a server that cannot choose its own port. Another process may take the port first, so it has a few tries. */
export async function onFreePort<T>(start: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(await freePort());
    } catch (error) {
      if (attempt === 5 || !/address already in use/i.test(messageOf(error))) throw error;
    }
  }
}
