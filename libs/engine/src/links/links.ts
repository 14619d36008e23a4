import { addAbortListener, setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { type Connect, sessionTokenOf, splice } from "#links";
import { type Endpoint, InputError, type Link, unlessAborted } from "#pipeline";
import type { HostTarget } from "#protocol";
import type { Session } from "../session.js";
import type { Answer } from "./switchboard.js";

/** Speaks HTTP on one connection, for one session. With a `token`, each request has to bring it. */
export type ApiServer = (session: Session, stream: Duplex, token?: string) => void;

/** A session's connections between its client, its gateway and workers. All of them end when the session does. */
export class Links {
  constructor(private readonly session: Session) {}

  /** Opens one connection from the gateway. */
  async connect(link: Link): Promise<Duplex> {
    switch (link.to) {
      case "socket":
        this.session.sockets.check(link.socket);
        return this.connectClient("host.unixSocket", { path: link.socket.path });
      case "host":
        return this.connectClient("host.service", { host: link.host, port: link.port });
      case "service":
        return this.session.services.connect(link.service, link.port);
    }
  }

  /** Lets workers connect to the link until `signal` aborts or the session ends, which cuts their streams too. */
  async offer(link: Link, signal: AbortSignal): Promise<Endpoint> {
    if (link.to === "socket") this.session.sockets.check(link.socket);
    if (link.to === "host") this.session.root.host("host.service");
    return this.offerAnswer(
      joinTo(() => this.connect(link)),
      signal,
    );
  }

  /** The same, for code that takes the connections itself. */
  async offerHandler(onConnection: (stream: Duplex) => void, signal: AbortSignal): Promise<Endpoint> {
    return this.offerAnswer(() => Promise.resolve(onConnection), signal);
  }

  /** Offers another session's API for as long as that lasts. Requests bring `sessionTokenOf` the endpoint. */
  async offerApi(nested: Session, serve = this.session.farm.serveApi): Promise<Endpoint> {
    const onConnection = (stream: Duplex): void => serve(nested, stream, sessionTokenOf(endpoint));
    const endpoint = await this.offerHandler(onConnection, nested.signal);
    return endpoint;
  }

  /** Opens a loopback port on the client's machine, until `signal` aborts or the session ends. The port 0 is any. */
  async listen({ port }: { readonly port: number }, connect: Connect, signal: AbortSignal): Promise<{ port: number }> {
    const host = this.session.host("a tunnel");
    const { endpoint, withdraw } = this.session.farm.switchboard.offer(joinTo(connect), [this.session.signal, signal]);
    const { token } = endpoint;
    // The client takes calls in order, so the port is free again for a `listen` that follows the abort.
    const listener = addAbortListener(signal, () => void host.stopListening({ token }).catch(() => undefined));
    try {
      const bound = await host.listen({ port, token });
      signal.throwIfAborted();
      if (!Number.isInteger(bound)) throw new InputError("the client did not say which port it listens on");
      return { port: bound };
    } catch (error) {
      listener[Symbol.dispose]();
      withdraw();
      throw error;
    }
  }

  /** Rejects unless the session lives and its client, if it has one, answers now. */
  async confirm(): Promise<void> {
    const { signal, root } = this.session;
    await unlessAborted([signal], async () => root.client?.ping(null));
  }

  private offerAnswer(answer: Answer, signal: AbortSignal): Promise<Endpoint> {
    setMaxListeners(0, signal);
    return Promise.resolve(this.session.farm.switchboard.offer(answer, [this.session.signal, signal]).endpoint);
  }

  /** The client takes no connections, so it is asked to dial an endpoint that serves once. */
  private async connectClient(need: string, target: HostTarget): Promise<Duplex> {
    const { farm, signal } = this.session;
    const host = this.session.root.host(need);
    let arrived: Duplex | undefined;
    const onConnection = (stream: Duplex): void => {
      if (arrived) stream.destroy();
      else arrived = stream.once("close", withdraw);
    };
    const { endpoint, withdraw } = farm.switchboard.offer(() => Promise.resolve(onConnection), [signal]);
    try {
      await unlessAborted([signal], () => host.connect({ target, token: endpoint.token }));
      if (!arrived) throw new InputError("the client did not open the connection that it was asked for");
      return arrived;
    } catch (error) {
      withdraw();
      throw error;
    }
  }
}

function joinTo(connect: Connect): Answer {
  return async () => {
    const far = await connect();
    return (stream) => void splice(stream, far);
  };
}
