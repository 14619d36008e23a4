import type { WebSocket } from "ws";
import { CancelledError, InfrastructureError, InputError } from "#pipeline";
import {
  type Answer,
  type ClientMessage,
  failure,
  type GatewayMessage,
  isFinal,
  LARGEST_MESSAGE,
  SESSION_PROTOCOL,
  SESSION_ROUTE,
} from "#protocol";
import { clientSettings, type Login } from "#settings/login";
import type { RealmFlags } from "../flags.js";
import { connect } from "../gateway/socket.js";
import type { Progress } from "../progress/progress.js";
import { realmIn } from "../realm.js";
import { HostServer } from "./host-server.js";
import { machineName } from "./machine.js";

const WELCOME_TIMEOUT_MS = 15_000;
/** The gateway first stops the services, which may have volumes to save. */
const FAREWELL_TIMEOUT_MS = 30_000;

export type Ending = Omit<Extract<ClientMessage, { type: "end" }>, "type">;

export interface SessionOptions {
  readonly name: string;
  readonly priority: number;
  readonly realm: RealmFlags;
  readonly workdir: string;
  readonly progress: Progress;
}

/** One job's connection to a gateway: queries go out, and answers, events and host calls come back. */
export class ClientSession {
  private readonly pending = new Map<number, (answer: Answer) => void>();
  private readonly breaking = new AbortController();
  private readonly host: HostServer;
  private readonly closed: Promise<void>;
  private onWelcome: (() => void) | undefined;
  private lastId = 0;
  private ending = false;

  /** Aborts if the session stops by itself. The reason is a CancelledError if the job was cancelled from elsewhere. */
  readonly broken = this.breaking.signal;

  private constructor(
    private readonly socket: WebSocket,
    private readonly login: Login,
    private readonly options: SessionOptions,
  ) {
    this.host = new HostServer(login, options.workdir);
    socket.on("message", (data: Buffer) => {
      try {
        this.receive(JSON.parse(data.toString()) as GatewayMessage);
      } catch {
        this.break(new InfrastructureError(`the gateway at ${login.url} sent a message that this CLI cannot read`));
        socket.terminate();
      }
    });
    this.closed = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.once("close", () =>
      this.break(new InfrastructureError(`lost the connection to the gateway at ${login.url}`)),
    );
  }

  static async open(options: SessionOptions): Promise<ClientSession> {
    const login = clientSettings();
    const [realm, socket] = await Promise.all([realmIn(options.workdir, options.realm), connect(login, SESSION_ROUTE)]);
    const session = new ClientSession(socket, login, { ...options, realm });
    await session.greet();
    return session;
  }

  get busy(): boolean {
    return this.pending.size > 0;
  }

  /** A session that has broken answers with the reason. Returns a function that abandons the query. */
  query(body: string, onAnswer: (answer: Answer) => void): () => void {
    const id = ++this.lastId;
    const refuse = (answer: Answer): (() => void) => {
      onAnswer(answer);
      return () => undefined;
    };
    if (this.broken.aborted) return refuse(failure(200, (this.broken.reason as Error).message));
    if (!this.send({ type: "query", id, body })) return refuse(failure(413, "the query is too large"));
    this.host.wishes.note(body);
    this.pending.set(id, onAnswer);
    return () => void (this.pending.delete(id) && this.send({ type: "abort", id }));
  }

  /** Ends the job, and waits for its last events. */
  async end(ending: Ending): Promise<void> {
    this.ending = true;
    if (this.broken.aborted) this.socket.terminate();
    else this.send({ type: "end", ...ending });
    const timer = setTimeout(() => this.socket.terminate(), FAREWELL_TIMEOUT_MS);
    await Promise.all([this.closed, this.host.close()]);
    clearTimeout(timer);
  }

  private async greet(): Promise<void> {
    const { name, priority, realm } = this.options;
    this.send({
      type: "hello",
      protocol: SESSION_PROTOCOL,
      name,
      priority,
      ...realm,
      machine: machineName(this.login.token),
    });
    const late = new InfrastructureError(`the gateway at ${this.login.url} did not open a session in time`);
    const timer = setTimeout(() => this.break(late), WELCOME_TIMEOUT_MS);
    await new Promise<void>((resolve) => {
      this.onWelcome = resolve;
      this.broken.addEventListener("abort", () => resolve());
    });
    clearTimeout(timer);
    if (this.broken.aborted) this.socket.terminate();
    this.broken.throwIfAborted();
  }

  private receive(message: GatewayMessage): void {
    switch (message.type) {
      case "welcome":
        this.options.progress.begin(message.jobId);
        return this.onWelcome?.();
      case "answer":
        this.pending.get(message.id)?.(message);
        return void this.pending.delete(message.id);
      case "call":
        return void this.host.answer(message).then((reply) => {
          if (!this.send(reply)) this.send({ type: "reply", id: reply.id, error: "the listing is too large to send" });
        });
      case "events":
        this.options.progress.show(message.events);
        for (const event of message.events) {
          if (event.type !== "status" || !isFinal(event.status)) continue;
          if (event.status === "CANCELLED") this.break(new CancelledError("the job was cancelled"));
          else this.break(new InfrastructureError(event.error ?? "the farm ended the job"));
        }
        return;
      case "refused":
        return this.break(new InputError(message.error));
    }
  }

  /** False if the message is one that the gateway would close the socket for. */
  private send(message: ClientMessage): boolean {
    const bytes = Buffer.from(JSON.stringify(message));
    if (bytes.length > LARGEST_MESSAGE) return false;
    this.socket.send(bytes, { binary: false });
    return true;
  }

  private break(reason: Error): void {
    if (!this.ending) this.breaking.abort(reason);
    for (const onAnswer of this.pending.values()) onAnswer(failure(200, reason.message));
    this.pending.clear();
  }
}
