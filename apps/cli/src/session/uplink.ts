import { addAbortListener } from "node:events";
import type { WebSocket } from "ws";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import { type ClientMessage, GATEWAY_STOPPING, type GatewayMessage, type Resumption, SESSION_ROUTE } from "#protocol";
import type { Login } from "#settings/login";
import { lostConnection, persisting, reconnecting } from "../gateway/reconnect.js";
import { connect } from "../gateway/socket.js";
import { Connection } from "./connection.js";

const WELCOME_TIMEOUT_MS = 15_000;

export type Hello = Extract<ClientMessage, { type: "hello" }>;

/** The messages that are not about the connection itself. */
export type News = Exclude<GatewayMessage, { type: "page" | "leaving" | "refused" }>;

export interface UplinkOwner {
  /** Aborts when the session needs no gateway any more. */
  readonly over: AbortSignal;
  /** Whether a move would cut something short. */
  isBusy(): boolean;
  /** Where the next gateway is to take up the job's events. */
  rewind(): Pick<Resumption, "after" | "ended">;
  hear(news: News, from: Connection): void;
  /** `isBack` settles when the session has a gateway again, or never will. */
  lose(isPlanned: boolean, isBack: Promise<void>): void;
  fail(reason: Error): void;
}

/** A load balancer may not know yet that one of its gateways is stopping. */
export function firstSocket(login: Login): Promise<WebSocket> {
  const dial = (): Promise<WebSocket> => connect(login, SESSION_ROUTE);
  return dial().catch((error: unknown) => {
    if (messageOf(error) !== GATEWAY_STOPPING) throw error;
    return persisting(login, dial);
  });
}

/** Keeps a session under one gateway after another, and carries its journal between them. */
export class Uplink {
  /** Set while a gateway has the session, and takes its queries. */
  current?: Connection;
  private readonly pages: string[] = [];
  /** The search for another gateway, once the present one has said that it is stopping. */
  private search?: { found?: Connection };
  private onWelcome?: () => void;
  private ticket?: string;
  private epoch = 0;

  constructor(
    private readonly login: Login,
    private readonly hello: Hello,
    private readonly owner: UplinkOwner,
  ) {}

  /** Resolves once a gateway has the session. */
  async open(socket: WebSocket): Promise<void> {
    await this.greet(this.connectionOn(socket)).catch((error: unknown) => {
      if (!(error instanceof InfrastructureError) || !this.hello.patienceMs) throw error;
      return this.reconnect();
    });
  }

  /** Between two queries a move repeats nothing. A session that is never idle moves when its gateway's drain ends. */
  moveIfIdle(): void {
    if (!this.search?.found || this.owner.isBusy()) return;
    this.current?.send({ type: "move" });
    this.current = undefined;
  }

  private connectionOn(socket: WebSocket): Connection {
    const connection = new Connection(socket, this.login.url, (message, from) => this.receive(message, from));
    const listener = addAbortListener(this.owner.over, () => connection.drop());
    void connection.closed.then(() => listener[Symbol.dispose]());
    return connection;
  }

  private async dial(signal: AbortSignal): Promise<Connection> {
    return this.connectionOn(await connect(this.login, SESSION_ROUTE, undefined, signal));
  }

  private async greet(connection: Connection): Promise<void> {
    const { login, ticket, pages } = this;
    const resume = ticket === undefined ? undefined : { ticket, epoch: ++this.epoch, pages, ...this.owner.rewind() };
    if (!connection.send({ ...this.hello, resume })) {
      connection.drop(new InputError("the session cannot be resumed: its journal is too large"));
    }
    const late = new InfrastructureError(`the gateway at ${login.url} did not open a session in time`);
    const timer = setTimeout(() => connection.drop(late), WELCOME_TIMEOUT_MS);
    await new Promise<void>((resolve, reject) => {
      this.onWelcome = resolve;
      void connection.closed.then(() => reject(connection.fault ?? lostConnection(login)));
    }).finally(() => clearTimeout(timer));
    void connection.closed.then(() => this.recover(connection.fault));
  }

  private reconnect(): Promise<void> {
    const attempt = async (signal: AbortSignal): Promise<void> => {
      const spare = this.search?.found;
      this.search = undefined;
      await this.greet(spare?.isOpen ? spare : await this.dial(signal));
    };
    return reconnecting(this.login, attempt, this.owner.over);
  }

  private recover(fault: Error | undefined): void {
    const { owner } = this;
    const isPlanned = !this.current;
    this.current = undefined;
    if (owner.over.aborted) return;
    const isFinal = this.ticket === undefined || (fault !== undefined && !(fault instanceof InfrastructureError));
    if (isFinal) owner.fail(fault ?? lostConnection(this.login));
    else owner.lose(isPlanned, this.reconnect());
  }

  private async seekSpare(): Promise<void> {
    const search: Uplink["search"] = (this.search = {});
    search.found = await reconnecting(this.login, (signal) => this.dial(signal), this.owner.over);
    if (this.search === search) this.moveIfIdle();
    else search.found.drop();
  }

  private receive(message: GatewayMessage, from: Connection): void {
    switch (message.type) {
      case "page":
        return void this.pages.push(message.page);
      case "leaving":
        // With no other gateway, the session stays for as long as this one does.
        if (from === this.current && this.ticket !== undefined) this.seekSpare().catch(() => undefined);
        return;
      case "refused":
        return from.drop(new (message.passing ? InfrastructureError : InputError)(message.error));
      case "welcome":
        [this.current, this.ticket] = [from, message.ticket];
        this.owner.hear(message, from);
        return this.onWelcome?.();
      case "answer":
      case "call":
      case "events":
        return this.owner.hear(message, from);
    }
  }
}
