import { addAbortListener } from "node:events";
import { Inject, Injectable, type OnModuleDestroy } from "@nestjs/common";
import { CloseCode } from "graphql-ws";
import { useServer } from "graphql-ws/use/ws";
import { type WebSocket, WebSocketServer } from "ws";
import { AccessError, type Caller, type Rule } from "#access";
import { BusyError } from "#pipeline";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { Door } from "../http/door.js";
import { Operations } from "../limits/operations.js";
import { restrain } from "../limits/restrain.js";
import { Strangers } from "../limits/strangers.js";
import { LARGEST_PER_TOKEN } from "../limits/tab.js";
import { Tabs } from "../limits/tabs.js";
import { contextOf, FarmExecutor } from "./farm.executor.js";

const LARGEST_FRAME = 1 << 20;
const TRY_AGAIN_LATER = 1013;
const READ: Rule = { role: "read" };

/** `/graphql` over graphql-ws. A browser can set no header, so the token may come in the connection's parameters. */
@Injectable()
export class Subscriptions implements OnModuleDestroy {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: LARGEST_FRAME });

  constructor(door: Door, executor: FarmExecutor, tabs: Tabs, @Inject(SETTINGS) { maxRequest }: GatewaySettings) {
    // Each may be in the middle of a frame, and together they have the room of one token.
    const strangers = new Strangers((LARGEST_PER_TOKEN * maxRequest) / LARGEST_FRAME);
    useServer<Record<string, unknown>, { caller: Caller; operations: Operations }>(
      {
        onConnect: async ({ extra, connectionParams: given }) => {
          const stated = given?.authorization ?? given?.Authorization;
          const authorization = extra.request.headers.authorization ?? (typeof stated === "string" ? stated : "");
          try {
            extra.caller = await door.admit({ headers: { authorization } }, READ);
            if (extra.request.headers.authorization === undefined) tabs.open(extra.caller, extra.request.socket, true);
          } catch (error) {
            if (error instanceof BusyError) extra.socket.close(TRY_AGAIN_LATER, error.message);
            else if (!(error instanceof AccessError)) throw error;
            return false;
          }
          strangers.remove(extra.socket);
          extra.operations = new Operations(tabs, extra.caller, extra.request);
          closeWithToken(extra.socket, extra.caller);
          return true;
        },
        onSubscribe: ({ extra }, id, { query, variables, operationName }) => {
          const args = executor.argumentsOf({
            query,
            variables: variables ?? undefined,
            operationName: operationName ?? undefined,
          });
          return "document" in args ? (extra.operations?.begin(id) ?? args) : args;
        },
        onNext: ({ extra }, id, _payload, args, result) => extra.operations?.admit(id, args, result),
        onError: ({ extra }, id) => extra.operations?.end(id),
        onComplete: ({ extra }, id) => extra.operations?.end(id),
        context: ({ extra }) => contextOf(extra.caller as Caller),
      },
      this.server,
    );
    this.server.on("connection", (socket, { headers }) => {
      restrain(socket);
      if (headers.authorization === undefined) strangers.add(socket);
    });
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
