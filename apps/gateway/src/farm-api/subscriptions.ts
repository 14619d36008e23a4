import { Injectable, type OnModuleDestroy } from "@nestjs/common";
import { useServer } from "graphql-ws/use/ws";
import { WebSocketServer } from "ws";
import type { TeamId } from "#pipeline";
import { Door } from "../http/door.js";
import { type FarmContext, FarmExecutor } from "./farm.executor.js";

const LARGEST_FRAME = 1 << 20;

/** `/graphql` over graphql-ws. A browser can set no header, so the token may come in the connection's parameters. */
@Injectable()
export class Subscriptions implements OnModuleDestroy {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: LARGEST_FRAME });

  constructor(door: Door, executor: FarmExecutor) {
    useServer<Record<string, unknown>, { team: TeamId }>(
      {
        schema: () => executor.schema,
        onConnect: ({ extra, connectionParams: given }) => {
          const stated = given?.authorization ?? given?.Authorization;
          try {
            extra.team = door.teamOf(extra.request.headers.authorization ?? (typeof stated === "string" ? stated : ""));
            return true;
          } catch {
            return false;
          }
        },
        onSubscribe: (_context, _id, { query }) => {
          const errors = executor.check(query);
          return errors.length > 0 ? errors : undefined;
        },
        context: ({ extra }): FarmContext => ({ team: extra.team as TeamId }),
      },
      this.server,
    );
    door.onUpgrade("/graphql", (request, socket, head) => {
      if (request.headers.authorization !== undefined) door.teamOf(request.headers.authorization);
      this.server.handleUpgrade(request, socket, head, (client) => this.server.emit("connection", client, request));
    });
  }

  onModuleDestroy(): void {
    for (const client of this.server.clients) client.terminate();
  }
}
