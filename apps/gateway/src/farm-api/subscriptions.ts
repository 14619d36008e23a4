import { addAbortListener } from "node:events";
import { Injectable, type OnModuleDestroy } from "@nestjs/common";
import { CloseCode } from "graphql-ws";
import { useServer } from "graphql-ws/use/ws";
import { type WebSocket, WebSocketServer } from "ws";
import { AccessError, type Caller, type Rule } from "#access";
import { Door } from "../http/door.js";
import { Operations } from "../limits/operations.js";
import { restrain } from "../limits/restrain.js";
import { Tabs } from "../limits/tabs.js";
import { contextOf, FarmExecutor } from "./farm.executor.js";

const LARGEST_FRAME = 1 << 20;
const READ: Rule = { role: "read" };

/** `/graphql` over graphql-ws. A browser can set no header, so the token may come in the connection's parameters. */
@Injectable()
export class Subscriptions implements OnModuleDestroy {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: LARGEST_FRAME });

  constructor(door: Door, executor: FarmExecutor, tabs: Tabs) {
    useServer<Record<string, unknown>, { caller: Caller; operations: Operations }>(
      {
        schema: () => executor.schema,
        onConnect: async ({ extra, connectionParams: given }) => {
          const stated = given?.authorization ?? given?.Authorization;
          const authorization = extra.request.headers.authorization ?? (typeof stated === "string" ? stated : "");
          try {
            extra.caller = await door.admit({ headers: { authorization } }, READ);
          } catch (error) {
            if (error instanceof AccessError) return false;
            throw error;
          }
          extra.operations = new Operations(tabs, extra.caller, extra.request);
          closeWithToken(extra.socket, extra.caller);
          return true;
        },
        onSubscribe: ({ extra }, id, { query }) => {
          const errors = executor.check(query);
          return errors.length > 0 ? errors : extra.operations?.begin(id);
        },
        onError: ({ extra }, id) => extra.operations?.end(id),
        onComplete: ({ extra }, id) => extra.operations?.end(id),
        context: ({ extra }) => contextOf(extra.caller as Caller),
      },
      this.server,
    );
    this.server.on("connection", restrain);
    door.onUpgrade("/graphql", async (request, socket, head) => {
      if (request.headers.authorization !== undefined) await door.admit(request, READ);
      this.server.handleUpgrade(request, socket, head, (client) => this.server.emit("connection", client, request));
    });
  }

  onModuleDestroy(): void {
    for (const client of this.server.clients) client.terminate();
  }
}

/** A socket that is closing is sent nothing more, and each field checks the token again. */
function closeWithToken(socket: WebSocket, { signal }: Caller): void {
  if (socket.readyState !== socket.OPEN) return;
  const watch = addAbortListener(signal, () => socket.close(CloseCode.Forbidden, (signal.reason as Error).message));
  socket.once("close", () => watch[Symbol.dispose]());
}
