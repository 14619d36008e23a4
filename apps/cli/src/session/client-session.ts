import { once } from "node:events";
import { CancelledError, InfrastructureError } from "#pipeline";
import { type Answer, type ClientMessage, failure, isFinal, SESSION_PROTOCOL } from "#protocol";
import { clientSettings, type Login } from "#settings/login";
import type { RealmFlags } from "../flags.js";
import { lostConnection, patienceMs } from "../gateway/reconnect.js";
import { Story } from "../gateway/story.js";
import type { Progress } from "../progress/progress.js";
import { realmIn } from "../realm.js";
import type { Connection } from "./connection.js";
import { HostServer } from "./host-server.js";
import { machineName } from "./machine.js";
import { firstSocket, type Hello, type News, Uplink } from "./uplink.js";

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
  private readonly over = new AbortController();
  private readonly story = new Story();
  private readonly host: HostServer;
  private readonly uplink: Uplink;
  private jobId?: string;
  private ending?: Ending;
  private lastId = 0;

  /** Aborts if the session stops by itself. The reason is a CancelledError if the job was cancelled from elsewhere. */
  readonly broken = this.breaking.signal;

  private constructor(
    private readonly login: Login,
    private readonly options: SessionOptions,
    hello: Hello,
  ) {
    this.host = new HostServer(login, options.workdir);
    this.uplink = new Uplink(login, hello, {
      over: this.over.signal,
      isBusy: () => this.busy || this.ending !== undefined,
      rewind: () => this.story.rewind(),
      hear: (news, from) => this.hear(news, from),
      lose: (isPlanned, isBack) => this.waitOut(isPlanned, isBack),
      fail: (reason) => this.break(reason),
    });
  }

  static async open(options: SessionOptions): Promise<ClientSession> {
    const login = clientSettings();
    const { name, priority, workdir } = options;
    const terms = { name, priority, machine: machineName(login.token), patienceMs: patienceMs() };
    const [realm, socket] = await Promise.all([realmIn(workdir, options.realm), firstSocket(login)]);
    const session = new ClientSession(login, options, {
      type: "hello",
      protocol: SESSION_PROTOCOL,
      ...terms,
      ...realm,
    });
    await session.uplink.open(socket);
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
    return () => void (this.pending.delete(id) && this.uplink.current?.send({ type: "abort", id }));
  }

  /** Ends the job, and waits for its last events. */
  async end(ending: Ending): Promise<void> {
    this.ending = ending;
    this.uplink.current?.send({ type: "end", ...ending });
    const isHurried = ending.status === "CANCELLED" && !this.uplink.current;
    const timer = setTimeout(
      () => this.break(ENDED),
      isHurried ? HURRIED_MS : Math.max(FAREWELL_TIMEOUT_MS, patienceMs()),
    );
    await Promise.all([this.over.signal.aborted || once(this.over.signal, "abort"), this.host.close()]);
    clearTimeout(timer);
  }

  private ask(id: number, body: string): void {
    if (this.uplink.current?.send({ type: "query", id, body }) === false)
      this.settle(id, failure(413, "the query is too large"));
  }

  private settle(id: number, answer: Answer): void {
    const query = this.pending.get(id);
    this.pending.delete(id);
    query?.onAnswer(answer);
    this.uplink.moveIfIdle();
  }

  private waitOut(isPlanned: boolean, isBack: Promise<void>): void {
    const { progress } = this.options;
    this.host.loseGateway(patienceMs());
    if (!isPlanned) progress.note(`${lostConnection(this.login).message}: reconnecting`);
    isBack.then(
      () => progress.note(isPlanned ? "moved to another gateway" : "reconnected"),
      (error: Error) => this.break(error),
    );
  }

  private hear(message: News, from: Connection): void {
    switch (message.type) {
      case "welcome":
        if (this.jobId === undefined) this.options.progress.begin((this.jobId = message.jobId));
        if (this.ending) from.send({ type: "end", ...this.ending });
        else for (const [id, { body }] of this.pending) this.ask(id, body);
        return;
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
    }
  }

  private break(reason: Error): void {
    if (this.over.signal.aborted) return;
    if (!this.ending) this.breaking.abort(reason);
    this.over.abort(reason);
    for (const id of [...this.pending.keys()]) this.settle(id, failure(200, reason.message));
  }
}
