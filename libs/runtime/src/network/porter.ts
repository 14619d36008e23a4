import type { Duplex, Writable } from "node:stream";
import { ByteReader, type Chunks } from "#files";
import { InfrastructureError, messageOf } from "#pipeline";
import { CarriedSocket } from "./carried-socket.js";
import { MESSAGE } from "./porter-script.js";

const HEADER_BYTES = 9;

/** The worker's own system may number them differently. */
const LINUX_ERRORS = new Map([
  [13, "EACCES"],
  [24, "EMFILE"],
  [32, "EPIPE"],
  [98, "EADDRINUSE"],
  [104, "ECONNRESET"],
  [110, "ETIMEDOUT"],
  [111, "ECONNREFUSED"],
  [113, "EHOSTUNREACH"],
]);

/** A process that runs `PORTER_COMMAND`. */
export interface PorterProcess {
  readonly input: Writable;
  /** It throws what the process complained of, if anything. */
  readonly output: Chunks;
  stop(): void | Promise<void>;
}

/** What the worker keeps for one of the porter's sockets. */
interface Entry {
  receive(kind: string, body: Buffer): void;
  destroy(error: Error): void;
}

/** A small process that listens and connects in a namespace for the worker, and carries the bytes over its stdio. */
export class Porter {
  private readonly entries = new Map<number, Entry>();
  private readonly acceptors = new Map<number, (socket: Duplex) => void>();
  private lastId = -1;
  private fault?: Error;
  private stopped?: Promise<void>;

  constructor(private readonly process: PorterProcess) {
    // A broken input shows as the end of the output.
    process.input.on("error", () => undefined);
    this.follow().catch((error: unknown) =>
      this.fail(new InfrastructureError(`the perl process that carries connections has ended: ${messageOf(error)}`)),
    );
  }

  get isAlive(): boolean {
    return !this.fault;
  }

  connect(address: string, port: number): Promise<Duplex> {
    const [id, place] = [(this.lastId += 2), `${address}:${port}`];
    return this.ask(id, MESSAGE.connect, place, () => this.adopt(id));
  }

  /** `place` is `ADDRESS:PORT` or a path. It resolves with a way to stop listening, which leaves connections open. */
  async listen(place: string, accept: (socket: Duplex) => void): Promise<() => Promise<void>> {
    const id = (this.lastId += 2);
    await this.ask(id, MESSAGE.listen, place, () => this.acceptors.set(id, accept));
    return async () => {
      // Whether the porter has closed it or has ended, nothing listens.
      await this.ask(id, MESSAGE.close, "", () => undefined).catch(() => undefined);
      this.acceptors.delete(id);
    };
  }

  /** Cuts every connection. */
  close(): Promise<void> {
    this.fail(new InfrastructureError("the connection's network is closed"));
    return (this.stopped ??= Promise.resolve(this.process.stop()));
  }

  /** `onReady` is called before the next message is read, which may be for the same socket. */
  private ask<T>(id: number, kind: string, place: string, onReady: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.fault) throw this.fault;
      const purpose = `${kind === MESSAGE.connect ? "connect to" : "listen on"} ${place}`;
      this.entries.set(id, {
        receive: () => resolve(onReady()),
        destroy: (cause) => reject(new InfrastructureError(`cannot ${purpose}: ${cause.message}`, { cause })),
      });
      this.send(id, kind, place);
    });
  }

  private adopt(id: number): Duplex {
    const socket = new CarriedSocket(
      (kind, body) => this.send(id, kind, body),
      () => this.entries.delete(id),
    );
    this.entries.set(id, socket);
    return socket;
  }

  /** It need not wait, as each connection's window bounds what is on the way. */
  private send(id: number, kind: string, body: Buffer | string = ""): void {
    if (this.fault) return;
    const header = Buffer.alloc(HEADER_BYTES, kind);
    header.writeUInt32BE(id, 1);
    header.writeUInt32BE(Buffer.byteLength(body), 5);
    this.process.input.write(Buffer.concat([header, typeof body === "string" ? Buffer.from(body) : body]));
  }

  private async follow(): Promise<void> {
    const reader = new ByteReader(this.process.output, () => new Error("it was stopped, or perl is not installed"));
    while (!this.fault) {
      const header = await reader.read(HEADER_BYTES);
      const body = await reader.read(header.readUInt32BE(5));
      if (!this.fault) this.receive(header.toString("latin1", 0, 1), header.readUInt32BE(1), body);
    }
  }

  private receive(kind: string, id: number, body: Buffer): void {
    const entry = this.entries.get(id);
    if (kind === MESSAGE.accepted) this.acceptors.get(Number(body.toString()))?.(this.adopt(id));
    else if (kind !== MESSAGE.close) entry?.receive(kind, body);
    else {
      this.entries.delete(id);
      entry?.destroy(errorOf(Number(body.toString())));
    }
  }

  private fail(fault: Error): void {
    this.fault ??= fault;
    for (const entry of [...this.entries.values()]) entry.destroy(this.fault);
    this.entries.clear();
  }
}

function errorOf(number: number): Error {
  const code = LINUX_ERRORS.get(number) ?? `error ${number}`;
  return Object.assign(new Error(code), { code });
}
