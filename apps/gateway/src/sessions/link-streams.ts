import { Injectable, type OnModuleDestroy } from "@nestjs/common";
import { WebSocketServer } from "ws";
import { Switchboard } from "#engine";
import { LINK_ROUTE, LinkStream, PASSED_HEADER, SOCKET_OPTIONS } from "#links";
import { Door, tokenIn } from "../http/door.js";
import { HttpError } from "../http/replies.js";

/** Takes the streams of workers, clients and other gateways. An endpoint's token is all that they show. */
@Injectable()
export class LinkStreams implements OnModuleDestroy {
  private readonly server = new WebSocketServer({ noServer: true, ...SOCKET_OPTIONS });

  constructor(door: Door, switchboard: Switchboard) {
    door.onUpgrade(LINK_ROUTE, (request, socket, head) => {
      const { authorization, [PASSED_HEADER]: passed } = request.headers;
      let take: (stream: LinkStream) => void;
      try {
        take = switchboard.admit(tokenIn(authorization) ?? "", passed !== undefined);
      } catch {
        throw new HttpError(401, "the token names no endpoint of this farm");
      }
      this.server.handleUpgrade(request, socket, head, (client) => take(new LinkStream(client)));
    });
  }

  onModuleDestroy(): void {
    for (const client of this.server.clients) client.terminate();
  }
}
