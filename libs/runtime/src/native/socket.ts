import { once } from "node:events";
import { chmodSync, chownSync } from "node:fs";
import { createServer } from "node:net";
import type { Listen } from "../network/doors.js";
import type { SocketMount } from "../runtime.js";

/** A Unix socket belongs to no network namespace, so the worker itself can listen for a step. */
export function listenOn(path: string, { uid, gid }: SocketMount): Listen {
  return async (accept) => {
    // A failure to accept one connection is that connection's alone.
    const server = createServer({ allowHalfOpen: true }, accept).on("error", () => undefined);
    await once(server.listen(path), "listening");
    try {
      chownSync(path, uid, gid);
      chmodSync(path, 0o600);
    } catch (error) {
      server.close();
      throw error;
    }
    return () => void server.close();
  };
}
