import type { RawData, WebSocket } from "ws";
import { z } from "zod";
import type { Host } from "#engine";
import { CancelledError, InfrastructureError, InputError } from "#pipeline";
import { type CallMethod, type ClientMessage, type GatewayMessage, MOST_PATIENCE_MS, PRIORITIES } from "#protocol";
import { restrain } from "../limits/restrain.js";

/** A client that answers no ping for this many rounds has vanished. */
const MISSED_PINGS = 12;

const id = z.number();
const texts = z.array(z.string());
const message: z.ZodType<ClientMessage> = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("hello"),
    protocol: z.number(),
    name: z.string(),
    priority: z.int().min(PRIORITIES.lowest).max(PRIORITIES.highest),
    machine: z.string().max(200),
    project: z.string().optional(),
    projectIsGuess: z.boolean().optional(),
    scope: z.string().optional(),
    patienceMs: z.int().min(0).max(MOST_PATIENCE_MS).optional(),
    resume: z
      .object({ ticket: z.string(), epoch: z.int().positive(), pages: texts, after: texts, ended: texts })
      .optional(),
  }),
  z.object({ type: z.literal("query"), id, body: z.string() }),
  z.object({ type: z.literal("abort"), id }),
  z.object({ type: z.literal("move") }),
  z.object({
    type: z.literal("reply"),
    id,
    result: z.unknown().optional(),
    error: z.string().optional(),
    fault: z.boolean().optional(),
  }),
  z.object({
    type: z.literal("end"),
    status: z.enum(["SUCCEEDED", "FAILED", "CANCELLED"]),
    error: z.string().optional(),
  }),
]);

export type Request = Exclude<ClientMessage, { type: "reply" }>;

interface Call {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The gateway's end of a client's WebSocket. */
export class ClientLink {
  readonly closed: Promise<void>;
  private readonly calls = new Map<number, Call>();
  private count = 0;
  private isMute = false;

  constructor(
    private readonly socket: WebSocket,
    silenceMs: number,
    private readonly onRequest: (request: Request) => void,
  ) {
    restrain(socket);
    let missed = 0;
    const ping = (): void => (++missed > MISSED_PINGS ? socket.terminate() : socket.ping());
    const pings = setInterval(ping, silenceMs / MISSED_PINGS);
    socket.on("pong", () => (missed = 0));
    socket.on("error", () => socket.terminate());
    socket.on("message", (data) => this.receive(data));
    this.closed = new Promise<void>((resolve) => socket.once("close", () => resolve())).then(() => {
      clearInterval(pings);
      for (const call of this.calls.values()) call.reject(new CancelledError("the client has left"));
    });
  }

  get isOpen(): boolean {
    return !this.isMute && this.socket.readyState === this.socket.OPEN;
  }

  /** Resolves when the socket has taken the message, or is closed. */
  send(message: GatewayMessage): Promise<void> {
    if (this.isMute) return Promise.resolve();
    return new Promise((resolve) => this.socket.send(JSON.stringify(message), () => resolve()));
  }

  refuse(error: string, passing?: boolean): void {
    void this.send({ type: "refused", error, passing });
    this.close();
  }

  /** Nothing more is said or heard, though the socket stays open. */
  mute(): void {
    this.isMute = true;
  }

  close(): void {
    this.mute();
    this.socket.close();
  }

  /** The client's machine. What it answers is checked where it is used. */
  host(machine: string, beforeCall: () => void): Host {
    const remote =
      <T>(method: CallMethod) =>
      (request: unknown): Promise<T> =>
        new Promise((resolve, reject) => {
          if (!this.isOpen) throw new CancelledError("the client has left");
          beforeCall();
          this.calls.set(++this.count, { resolve, reject });
          void this.send({ type: "call", id: this.count, method, request });
        });
    return {
      machine,
      ping: remote("ping"),
      listDirectory: remote("listDirectory"),
      listFile: remote("listFile"),
      upload: remote("upload"),
      findUp: remote("findUp"),
      realPath: remote("realPath"),
      locateModule: remote("locateModule"),
      readSecret: remote("readSecret"),
      registryCredentials: remote("registryCredentials"),
      gitAccess: remote("gitAccess"),
      exportDirectory: remote("exportDirectory"),
      exportFile: remote("exportFile"),
      connect: remote("connect"),
      listen: remote("listen"),
      stopListening: remote("stopListening"),
    };
  }

  private receive(data: RawData): void {
    if (this.isMute) return;
    let received: ClientMessage;
    try {
      received = message.parse(JSON.parse((data as Buffer).toString()));
    } catch {
      return this.refuse("the gateway does not understand a message of this client");
    }
    if (received.type !== "reply") return this.onRequest(received);
    const call = this.calls.get(received.id);
    this.calls.delete(received.id);
    if (received.error === undefined) call?.resolve(received.result);
    else call?.reject(received.fault ? new InfrastructureError(received.error) : new InputError(received.error));
  }
}
