import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { Inject, Injectable } from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import type { Caller } from "#access";
import { SESSION_ROUTE } from "#protocol";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { setTerms, type Terms } from "../http/body-terms.js";
import type { Entry } from "./room.js";
import { Tab } from "./tab.js";

const NEW_WORK = new Set(["/query", "/graphql", SESSION_ROUTE]);

/** Keeps each token within its limits at this gateway. It counts in memory, so a request costs Redis nothing. */
@Injectable()
export class Tabs {
  /** A token has one `Caller` for as long as it is valid. */
  private readonly tabs = new WeakMap<Caller, Tab>();
  private readonly responses = new WeakMap<IncomingMessage, ServerResponse>();
  private readonly sockets = new WeakMap<Socket, Set<Entry>>();
  private readonly terms: Terms;

  constructor(
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
    { httpAdapter }: HttpAdapterHost,
  ) {
    this.terms = { largest: settings.maxRequest, unreadMs: settings.clientSilenceMs };
    (httpAdapter.getHttpServer() as Server).prependListener("request", (request, response) => {
      this.responses.set(request, response);
      setTerms(request, this.terms);
    });
  }

  /** Counts a request until it is answered, or an upgrade until its socket closes. */
  admit(caller: Caller, request: IncomingMessage): void {
    const { socket, url = "" } = request;
    const response = this.responses.get(request);
    const entry = this.open(caller, socket, NEW_WORK.has(url.split("?", 1)[0] ?? ""));
    response?.once("close", () => entry.close());
    setTerms(request, { ...this.terms, entry });
  }

  /** The entry closes with the socket at the latest. A pipelined response hears nothing of that by itself. */
  open(caller: Caller, socket: Socket, isNewWork: boolean): Entry {
    const tab = this.tabs.get(caller) ?? new Tab(this.settings);
    this.tabs.set(caller, tab);
    const entry = tab.open(isNewWork);
    if (socket.destroyed) entry.close();
    const entries = this.entriesOn(socket).add(entry);
    return {
      hold: (bytes) => entry.hold(bytes),
      close: () => {
        entries.delete(entry);
        entry.close();
      },
    };
  }

  private entriesOn(socket: Socket): Set<Entry> {
    const known = this.sockets.get(socket);
    if (known) return known;
    const entries = new Set<Entry>();
    this.sockets.set(socket, entries);
    socket.once("close", () => entries.forEach((entry) => entry.close()));
    return entries;
  }
}
