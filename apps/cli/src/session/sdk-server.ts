import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { type AddressInfo, createServer as createListener, type Socket } from "node:net";
import { failure, hasUser, LARGEST_MESSAGE, refusalOf, respond } from "#protocol";
import type { ClientSession } from "./client-session.js";
import { PlainConnection, type PlainOwner } from "./plain-connection.js";

/** Half a message, which leaves room for escaping the body in JSON. */
const LARGEST_BODY = LARGEST_MESSAGE / 2;

export interface SdkServer {
  readonly port: number;
  readonly token: string;
  close(): void;
}

/** Serves `POST /query` on loopback, as Dagger's SDKs expect of a session. */
export async function serveSdk(session: Pick<ClientSession, "query">): Promise<SdkServer> {
  const token = randomBytes(24).toString("hex");
  // An idle connection is never closed from this side, which would race with the SDK's next query.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
    const refused = refusalOf(request, token);
    if (refused) return respond(response, refused);
    readBody(request, (body) => {
      if (body === undefined)
        return respond(response, failure(413, `a query may have ${LARGEST_BODY >> 20} MiB at most`));
      response.once(
        "close",
        session.query(body, (answer) => respond(response, answer)),
      );
    });
  });
  const owner: PlainOwner = {
    largestBody: LARGEST_BODY,
    admits: (authorization) => hasUser(authorization, token),
    query: (body, onAnswer) => session.query(body, onAnswer),
    takeOver: (socket) => server.emit("connection", socket),
  };
  const sockets = new Set<Socket>();
  const listener = createListener({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => undefined);
    new PlainConnection(socket, owner);
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  return {
    port: (listener.address() as AddressInfo).port,
    token,
    close() {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** A body that is too large is read to its end and dropped, so that the sender gets to see the answer. */
function readBody(request: IncomingMessage, onBody: (body: string | undefined) => void): void {
  const chunks: Buffer[] = [];
  let size = 0;
  request.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= LARGEST_BODY) chunks.push(chunk);
    else chunks.length = 0;
  });
  request.on("end", () => onBody(size <= LARGEST_BODY ? Buffer.concat(chunks).toString() : undefined));
}
