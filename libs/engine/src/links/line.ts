import { EventEmitter, once } from "node:events";
import type { Duplex } from "node:stream";
import { type Caller, callerOn } from "#links";
import { type Endpoint, InfrastructureError, unlessAborted } from "#pipeline";
import type { Session } from "../session.js";

/** The worker dials as the command starts, so by the command's first query it is there or very nearly. */
const DIAL_TIMEOUT_MS = 30_000;

type Methods<Calls> = Record<keyof Calls, (request: never) => Promise<unknown>>;

/** The way by which a gateway calls the worker of a running command. It lasts until `signal` aborts. */
export class Line<Calls extends Methods<Calls>> {
  /** For the worker to dial. */
  readonly endpoint: Promise<Endpoint>;
  private readonly arrivals = new EventEmitter().setMaxListeners(0);
  /** A command that is tried again dials again, so the latest connection counts. */
  private worker?: { readonly stream: Duplex; readonly call: Caller };

  constructor(
    session: Session,
    private readonly signal: AbortSignal,
  ) {
    this.endpoint = session.links.offerHandler((stream) => {
      this.worker = { stream, call: callerOn(stream) };
      this.arrivals.emit("worker", this.worker.call);
    }, signal);
    this.endpoint.catch(() => undefined);
  }

  call<M extends keyof Calls & string>(method: M, request: Parameters<Calls[M]>[0]): ReturnType<Calls[M]> {
    const ask = async (): Promise<unknown> => (await this.caller())(method, request);
    return unlessAborted([this.signal], ask) as ReturnType<Calls[M]>;
  }

  private async caller(): Promise<Caller> {
    if (this.worker && !this.worker.stream.destroyed) return this.worker.call;
    try {
      return ((await once(this.arrivals, "worker", { signal: AbortSignal.timeout(DIAL_TIMEOUT_MS) })) as [Caller])[0];
    } catch {
      throw new InfrastructureError("the gateway has no connection to the command's worker");
    }
  }
}
