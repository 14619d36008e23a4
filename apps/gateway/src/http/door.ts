import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { Inject, Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import type { FastifyInstance } from "fastify";
import { AccessError, type Caller, Callers, enforce, hashOf, type Rule } from "#access";
import { DEFAULT_TEAM, type TeamId } from "#pipeline";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { HttpError, replyFor } from "./replies.js";

type UpgradeHandler = (request: IncomingMessage, socket: Duplex, head: Buffer) => void | Promise<void>;

/** Where requests come in: it checks tokens, and routes WebSockets. No body is read before its route asks for it. */
@Injectable()
export class Door {
  private readonly upgrades = new Map<string, UpgradeHandler>();

  constructor(
    private readonly callers: Callers,
    { httpAdapter }: HttpAdapterHost,
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
  ) {
    const fastify = httpAdapter.getInstance<FastifyInstance>();
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser("*", (_request, _body, done) => done(null));
    fastify.server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
      socket.on("error", () => socket.destroy());
      this.upgrade(request, socket, head).catch((error: unknown) => refuse(socket, error));
    });
  }

  /** Who sent the request, if the rule lets them. */
  async admit({ headers, url = "" }: Pick<IncomingMessage, "headers" | "url">, rule: Rule): Promise<Caller> {
    const token = tokenIn(headers.authorization);
    if (token === undefined)
      throw new AccessError(401, "a token is needed: send the header `Authorization: Bearer TOKEN`");
    const caller = await this.callers.identify(token);
    enforce(rule, caller, pathOf(url));
    return caller;
  }

  /** Knows the farm's own token alone. */
  teamOf(authorization: string | undefined): TeamId {
    if (hashOf(tokenIn(authorization) ?? "") === hashOf(this.settings.token)) return DEFAULT_TEAM;
    throw new HttpError(401, "the token is not valid for this farm");
  }

  /** What the handler throws refuses the connection. */
  onUpgrade(path: string, handler: UpgradeHandler): void {
    this.upgrades.set(path, handler);
  }

  private async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const handler = this.upgrades.get(pathOf(request.url ?? ""));
    if (!handler) throw new HttpError(404, "this route takes no WebSocket");
    await handler(request, socket, head);
  }
}

function refuse(socket: Duplex, error: unknown): void {
  const { status, body } = replyFor(error);
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, "Connection: close", "Content-Type: application/json"];
  socket.end([...head, `Content-Length: ${Buffer.byteLength(body)}`, "", body].join("\r\n"));
}

function pathOf(url: string): string {
  return url.split("?", 1)[0] ?? "";
}

/** Takes a bearer token, or the token as Basic's user, which is how Dagger's SDKs send it. */
export function tokenIn(authorization: string | undefined): string | undefined {
  const [, scheme, credentials = ""] = /^(bearer|basic) +(\S+)$/i.exec(authorization ?? "") ?? [];
  if (scheme?.toLowerCase() !== "basic") return scheme && credentials;
  return Buffer.from(credentials, "base64")
    .toString()
    .replace(/:[^:]*$/, "");
}
