import { createHash, timingSafeEqual } from "node:crypto";
import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { Inject, Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import type { FastifyInstance } from "fastify";
import { DEFAULT_TEAM, type TeamId } from "#pipeline";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { HttpError, replyFor } from "./replies.js";

type UpgradeHandler = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** Where requests come in: it checks tokens, and routes WebSockets. No body is read before its route asks for it. */
@Injectable()
export class Door {
  private readonly adminToken: Buffer;
  private readonly upgrades = new Map<string, UpgradeHandler>();

  constructor(@Inject(SETTINGS) settings: GatewaySettings, { httpAdapter }: HttpAdapterHost) {
    this.adminToken = hashOf(settings.token);
    const fastify = httpAdapter.getInstance<FastifyInstance>();
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser("*", (_request, _body, done) => done(null));
    fastify.server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
      socket.on("error", () => socket.destroy());
      try {
        const handler = this.upgrades.get(request.url?.split("?")[0] ?? "");
        if (!handler) throw new HttpError(404, "this route takes no WebSocket");
        handler(request, socket, head);
      } catch (error) {
        const { status, body } = replyFor(error);
        const head = [
          `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
          "Connection: close",
          "Content-Type: application/json",
        ];
        socket.end([...head, `Content-Length: ${Buffer.byteLength(body)}`, "", body].join("\r\n"));
      }
    });
  }

  teamOf(authorization: string | undefined): TeamId {
    this.requireAdmin(authorization);
    return DEFAULT_TEAM;
  }

  requireAdmin(authorization: string | undefined): void {
    const token = tokenIn(authorization);
    if (token === undefined)
      throw new HttpError(401, "a token is needed: send the header `Authorization: Bearer TOKEN`");
    if (!timingSafeEqual(hashOf(token), this.adminToken))
      throw new HttpError(401, "the token is not valid for this farm");
  }

  /** What the handler throws refuses the connection. */
  onUpgrade(path: string, handler: UpgradeHandler): void {
    this.upgrades.set(path, handler);
  }
}

/** Takes a bearer token, or the token as Basic's user, which is how Dagger's SDKs send it. */
export function tokenIn(authorization: string | undefined): string | undefined {
  const [, scheme, credentials = ""] = /^(bearer|basic) +(\S+)$/i.exec(authorization ?? "") ?? [];
  if (scheme?.toLowerCase() !== "basic") return scheme && credentials;
  return Buffer.from(credentials, "base64")
    .toString()
    .replace(/:[^:]*$/, "");
}

function hashOf(token: string): Buffer {
  return createHash("sha256").update(token).digest();
}
