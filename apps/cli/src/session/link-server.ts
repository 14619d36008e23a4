import { once } from "node:events";
import { connect } from "node:net";
import { addAbortSignal, type Duplex } from "node:stream";
import { getSystemErrorMap } from "node:util";
import { absolutePath } from "#host";
import { dial, forward, type Forwarder, splice } from "#links";
import { InputError, messageOf } from "#pipeline";
import type { HostTarget, LinkCalls } from "#protocol";
import type { Wishes } from "./wishes.js";

const CONNECT_TIMEOUT_MS = 30_000;

/** The room for a socket's path in its address. A longer one would be cut short, and name something else. */
const LONGEST_SOCKET_PATH = process.platform === "linux" ? 107 : 103;

/** A port of this machine. It stays open from one gateway to the next, and its connections wait meanwhile. */
interface Listener {
  token: Promise<string>;
  readonly forwarder: Promise<Forwarder>;
}

/** Joins sockets and ports of this machine to streams of the gateway at `url`, until `signal` aborts. */
export class LinkServer implements LinkCalls {
  private readonly listeners = new Map<string, Listener>();
  /** By port: gives the listener of a lost gateway's tunnel the next one's token. */
  private readonly orphans = new Map<number, (token: string) => Listener>();
  private closings: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly url: string,
    private readonly workdir: string,
    private readonly wishes: Wishes,
    private readonly signal: AbortSignal,
  ) {}

  async connect({ target, token }: { target: HostTarget; token: string }): Promise<null> {
    await this.wishes.check("path" in target ? ["socket", target.path] : ["address", target.host, target.port]);
    const socket = await this.open(target);
    try {
      void splice(socket, await this.dial(token));
    } catch (error) {
      socket.destroy();
      throw error;
    }
    return null;
  }

  async listen({ port, token }: { port: number; token: string }): Promise<number> {
    const listener = this.orphans.get(port)?.(token) ?? this.newListener(port, token);
    this.listeners.set(token, listener);
    try {
      return (await listener.forwarder).port;
    } catch (error) {
      this.listeners.delete(token);
      throw new InputError(`cannot listen on port ${port} of the host: ${reasonOf(error)}`);
    }
  }

  async stopListening({ token }: { token: string }): Promise<null> {
    const closing = this.listeners.get(token)?.forwarder.then(({ close }) => close());
    this.listeners.delete(token);
    await (this.closings = Promise.allSettled([this.closings, closing]).then(() => undefined));
    return null;
  }

  /** The ports that no gateway has asked for again after `patienceMs` are closed. */
  loseGateway(patienceMs: number): void {
    const orphan = async (listener: Listener): Promise<void> => {
      const { port, close } = await listener.forwarder;
      const timer = setTimeout(() => this.orphans.delete(port) && close(), patienceMs).unref();
      listener.token = new Promise((resolve) => {
        this.orphans.set(port, (token) => {
          this.orphans.delete(port);
          clearTimeout(timer);
          resolve(token);
          return listener;
        });
      });
    };
    for (const listener of this.listeners.values()) orphan(listener).catch(() => undefined);
    this.listeners.clear();
  }

  private newListener(port: number, token: string): Listener {
    const listener: Listener = {
      token: Promise.resolve(token),
      forwarder: Promise.all([this.wishes.check(["tunnel"]), this.closings]).then(() =>
        forward({ port }, async () => this.dial(await listener.token), { signal: this.signal }),
      ),
    };
    return listener;
  }

  private async open(target: HostTarget): Promise<Duplex> {
    const address: HostTarget =
      "path" in target ? { path: absolutePath(this.workdir, target.path) } : { host: target.host, port: target.port };
    const name = "path" in address ? `the socket ${JSON.stringify(address.path)}` : `${address.host}:${address.port}`;
    try {
      if ("path" in address && Buffer.byteLength(address.path) > LONGEST_SOCKET_PATH) {
        throw new Error(`its path is longer than ${LONGEST_SOCKET_PATH} bytes`);
      }
      const socket = addAbortSignal(this.signal, connect({ ...address, allowHalfOpen: true, noDelay: true }));
      const timer = setTimeout(() => socket.destroy(new Error("timed out")), CONNECT_TIMEOUT_MS);
      socket.on("error", () => undefined);
      await once(socket, "connect").finally(() => clearTimeout(timer));
      return socket;
    } catch (error) {
      throw new InputError(`cannot connect to ${name} on the host: ${reasonOf(error)}`);
    }
  }

  private dial(token: string): Promise<Duplex> {
    return dial({ url: this.url, token }, { signal: this.signal, via: [this.url] });
  }
}

/** A name with several addresses fails with an error for each. */
function reasonOf(error: unknown): string {
  const { errno, errors } = error as { errno?: number; errors?: unknown[] };
  return errors ? reasonOf(errors[0]) : (getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error));
}
