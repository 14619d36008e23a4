import { addAbortListener, once } from "node:events";
import type { WebSocket } from "ws";
import { CancelledError, InfrastructureError, InputError, messageOf } from "#pipeline";
import {
  type Answer,
  type ClientMessage,
  failure,
  GATEWAY_STOPPING,
  type GatewayMessage,
  isFinal,
  SESSION_PROTOCOL,
  SESSION_ROUTE,
} from "#protocol";
import { clientSettings, type Login } from "#settings/login";
import type { RealmFlags } from "../flags.js";
import { lostConnection, patienceMs, persisting, reconnecting } from "../gateway/reconnect.js";
import { connect } from "../gateway/socket.js";
import { Story } from "../gateway/story.js";
import type { Progress } from "../progress/progress.js";
import { realmIn } from "../realm.js";
import { Connection } from "./connection.js";
import { HostServer } from "./host-server.js";
import { machineName } from "./machine.js";

const WELCOME_TIMEOUT_MS = 15_000;
/** The gateway first stops the services, which may have volumes to save. */
const FAREWELL_TIMEOUT_MS = 30_000;
/** Somebody who interrupts a run does not wait for a farm that is away. */
const HURRIED_MS = 2000;

const ENDED = new CancelledError("the session has ended");

export type Ending = Omit<Extract<ClientMessage, { type: "end" }>, "type">;

export interface SessionOptions {
  readonly name: string;
  readonly priority: number;
  readonly realm: RealmFlags;
  readonly workdir: string;
  readonly progress: Progress;
}

interface Pending {
  readonly body: string;
  readonly onAnswer: (answer: Answer) => void;
}

/** One job's tie to the farm: queries go out, and answers, events and host calls come back. It outlasts a gateway. */
export class ClientSession {
  private readonly pending = new Map<number, Pending>();
  private readonly breaking = new AbortController();
  /** Aborts when the session needs no gateway any more. */
  private readonly over = new AbortController();
  private readonly story = new Story();
  private readonly pages: string[] = [];
  private readonly patienceMs = patienceMs();
  private readonly host: HostServer;
  /** Set while a gateway has the session, and takes its queries. */
  private current?: Connection;
  /** A socket to another gateway, once the present one has said that it is stopping. */
  private spare?: Promise<Connection | undefined>;
  private hasSpare = false;
  private onWelcome?: () => void;
  private ticket?: string;
  private ending?: Ending;
  private lastId = 0;
  private epoch = 0;

  /** Aborts if the session stops by itself. The reason is a CancelledError if the job was cancelled from elsewhere. */
  readonly broken = this.breaking.signal;

  private constructor(
    private readonly login: Login,
    private readonly options: SessionOptions,
  ) {
    this.host = new HostServer(login, options.workdir);
  }

  static async open(options: SessionOptions): Promise<ClientSession> {
    const login = clientSettings();
    patienceMs();
    // A load balancer may not know yet that one of its gateways is stopping.
    const dial = (): Promise<WebSocket> => connect(login, SESSION_ROUTE);
    const dialling = dial().catch((error: unknown) => {
      if (messageOf(error) !== GATEWAY_STOPPING) throw error;
      return persisting(login, dial);
    });
    const [realm, socket] = await Promise.all([realmIn(options.workdir, options.realm), dialling]);
    const session = new ClientSession(login, { ...options, realm });
    const first = session.connectionOn(socket);
    await session.greet(first).catch((error: unknown) => {
      if (!(error instanceof InfrastructureError) || session.patienceMs === 0) throw error;
      return session.reconnect();
    });
    return session;
  }

  get busy(): boolean {
    return this.pending.size > 0;
  }

  /** A session that has broken answers with the reason. Returns a function that abandons the query. */
  query(body: string, onAnswer: (answer: Answer) => void): () => void {
    if (this.broken.aborted) {
      onAnswer(failure(200, (this.broken.reason as Error).message));
      return () => undefined;
    }
    const id = ++this.lastId;
    this.pending.set(id, { body, onAnswer });
    this.ask(id, body);
    this.host.wishes.note(body);
    return () => void (this.pending.delete(id) && this.current?.send({ type: "abort", id }));
  }

  /** Ends the job, and waits for its last events. */
  async end(ending: Ending): Promise<void> {
    this.ending = ending;
    this.current?.send({ type: "end", ...ending });
    const isHurried = ending.status === "CANCELLED" && !this.current;
    const timer = setTimeout(() => this.break(ENDED), isHurried ? HURRIED_MS : FAREWELL_TIMEOUT_MS);
    await Promise.all([this.over.signal.aborted || once(this.over.signal, "abort"), this.host.close()]);
    clearTimeout(timer);
  }

  private ask(id: number, body: string): void {
    if (this.current?.send({ type: "query", id, body }) === false)
      this.settle(id, failure(413, "the query is too large"));
  }

  private settle(id: number, answer: Answer): void {
    const query = this.pending.get(id);
    this.pending.delete(id);
    query?.onAnswer(answer);
    this.moveIfIdle();
  }

  private connectionOn(socket: WebSocket): Connection {
    const connection = new Connection(socket, this.login.url, (message, from) => this.receive(message, from));
    const listener = addAbortListener(this.over.signal, () => connection.drop());
    void connection.closed.then(() => listener[Symbol.dispose]());
    return connection;
  }

  private async dial(signal: AbortSignal): Promise<Connection> {
    return this.connectionOn(await connect(this.login, SESSION_ROUTE, undefined, signal));
  }

  /** Resolves once the gateway has the session. */
  private async greet(connection: Connection): Promise<void> {
    const { login, ticket, pages, patienceMs } = this;
    const { name, priority, realm } = this.options;
    const resume = ticket === undefined ? undefined : { ticket, epoch: ++this.epoch, pages, ...this.story.rewind() };
    const terms = { name, priority, ...realm, machine: machineName(login.token), patienceMs };
    if (!connection.send({ type: "hello", protocol: SESSION_PROTOCOL, ...terms, resume })) {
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
      const spare = this.hasSpare ? await this.spare : undefined;
      [this.spare, this.hasSpare] = [undefined, false];
      await this.greet(spare?.isOpen ? spare : await this.dial(signal));
    };
    return reconnecting(this.login, attempt, this.over.signal);
  }

  private async recover(fault: Error | undefined): Promise<void> {
    const { progress } = this.options;
    const isPlanned = !this.current;
    this.current = undefined;
    if (this.over.signal.aborted) return;
    if (this.ticket === undefined) return this.break(fault ?? lostConnection(this.login));
    if (fault && !(fault instanceof InfrastructureError)) return this.break(fault);
    this.host.loseGateway(this.patienceMs);
    if (!isPlanned) progress.note(`${lostConnection(this.login).message}: reconnecting`);
    await this.reconnect().then(
      () => progress.note(isPlanned ? "moved to another gateway" : "reconnected"),
      (error: Error) => this.break(error),
    );
  }

  /** Between two queries a move repeats nothing. A session that is never idle moves when its gateway's drain ends. */
  private moveIfIdle(): void {
    if (!this.hasSpare || this.busy || this.ending) return;
    this.current?.send({ type: "move" });
    this.current = undefined;
  }

  private seekSpare(): void {
    const seeking = reconnecting(this.login, (signal) => this.dial(signal), this.over.signal).catch(() => undefined);
    this.spare = seeking;
    void seeking.then((spare) => {
      if (this.spare !== seeking) return spare?.drop();
      this.hasSpare = spare !== undefined;
      this.moveIfIdle();
    });
  }

  private receive(message: GatewayMessage, from: Connection): void {
    switch (message.type) {
      case "welcome":
        if (this.ticket === undefined) this.options.progress.begin(message.jobId);
        [this.current, this.ticket] = [from, message.ticket];
        if (this.ending) from.send({ type: "end", ...this.ending });
        else for (const [id, { body }] of this.pending) this.ask(id, body);
        return this.onWelcome?.();
      case "page":
        return void this.pages.push(message.page);
      case "leaving":
        return from === this.current && this.ticket !== undefined ? this.seekSpare() : undefined;
      case "answer":
        return this.settle(message.id, message);
      case "call":
        return void this.host.answer(message).then((reply) => {
          if (!from.send(reply)) from.send({ type: "reply", id: reply.id, error: "the listing is too large to send" });
        });
      case "events":
        this.options.progress.show(message.events.filter((event) => this.story.isNew(event)));
        for (const event of message.events) {
          if (event.type !== "status" || !isFinal(event.status)) continue;
          if (event.status === "CANCELLED") this.break(new CancelledError("the job was cancelled"));
          else this.break(new InfrastructureError(event.error ?? "the farm ended the job"));
        }
        return;
      case "refused":
        return from.drop(new (message.passing ? InfrastructureError : InputError)(message.error));
    }
  }

  private break(reason: Error): void {
    if (this.over.signal.aborted) return;
    if (!this.ending) this.breaking.abort(reason);
    this.over.abort(reason);
    for (const id of [...this.pending.keys()]) this.settle(id, failure(200, reason.message));
  }
}
