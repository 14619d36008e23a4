import { createServer } from "node:net";
import { codeOf } from "#pipeline";

/** Some versions of Node fill an address up to this length and some do not, and they must agree on a name. */
const ADDRESS_BYTES = 108;

export interface Claim {
  release(): void;
}

/**
 * Takes a name that one process on this machine can hold at a time, or resolves with nothing if it is held.
 * The name is an abstract socket's, so the kernel frees it however its holder ends.
 */
export function claim(name: string): Promise<Claim | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((connection) => connection.destroy()).unref();
    server.once("error", (error) => (codeOf(error) === "EADDRINUSE" ? resolve(undefined) : reject(error)));
    server.listen({ path: `\0${name}`.padEnd(ADDRESS_BYTES, "\0"), exclusive: true }, () =>
      resolve({ release: () => void server.close() }),
    );
  });
}
