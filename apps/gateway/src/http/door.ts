import { addAbortListener } from "node:events";
import { IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import type { FastifyInstance } from "fastify";
import { AccessError, type Caller, Callers, enforce, type Rule } from "#access";
import { limitPipelining } from "../limits/pipelining.js";
import { Tabs } from "../limits/tabs.js";
import { Pacer } from "./pacer.js";
import { HttpError, replyFor, RETRY_AFTER } from "./replies.js";

type UpgradeHandler = (request: IncomingMessage, socket: Duplex, head: Buffer) => void | Promise<void>;

type Arrival = Pick<IncomingMessage, "headers" | "url"> & { readonly raw?: IncomingMessage };

/** Where requests come in: it checks tokens, and routes WebSockets. No body is read before its route asks for it. */
@Injectable()
export class Door {
  private readonly upgrades = new Map<string, UpgradeHandler>();

  constructor(
    private readonly callers: Callers,
    { httpAdapter }: HttpAdapterHost,
    private readonly tabs: Tabs,
  ) {
    const fastify = httpAdapter.getInstance<FastifyInstance>();
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser("*", (_request, _body, done) => done(null));
    limitPipelining(fastify.server);
    const pacer = new Pacer();
    // A route would never hear that a client had left before it began.
    fastify.addHook("onRequest", ({ socket }, _reply, done) => pacer.enter(() => void (socket.destroyed || done())));
    fastify.server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
      socket.on("error", () => socket.destroy());
      this.upgrade(request, socket, head).catch((error: unknown) => refuse(socket, error));
    });
  }

  /** The paths that take a WebSocket. */
  get socketRoutes(): string[] {
    return [...this.upgrades.keys()];
  }

  /** Who sent the request, if the rule lets them. */
  async admit(arrival: Arrival, rule: Rule): Promise<Caller> {
    const { headers, url = "", raw } = arrival;
    const token = tokenIn(headers.authorization);
    if (token === undefined)
      throw new AccessError(401, "a token is needed: send the header `Authorization: Bearer TOKEN`");
    const caller = await this.callers.identify(token);
    enforce(rule, caller, pathOf(url));
    const request = raw ?? arrival;
    if (request instanceof IncomingMessage) this.tabs.admit(caller, request);
    if (raw && !raw.complete && !raw.destroyed && !caller.operator) cutOffWith(caller, raw);
    return caller;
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

/** A body that is held back must not keep a request's leave for later. */
function cutOffWith({ signal }: Caller, request: IncomingMessage): void {
  const watch = addAbortListener(signal, () => void (request.complete || request.destroy()));
  request.once("close", () => watch[Symbol.dispose]());
}

function refuse(socket: Duplex, error: unknown): void {
  const { status, body } = replyFor(error);
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, "Connection: close", "Content-Type: application/json"];
  if (status === 429) head.push(`Retry-After: ${RETRY_AFTER}`);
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
