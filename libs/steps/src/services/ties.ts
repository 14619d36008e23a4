import { addAbortListener } from "node:events";
import type { Duplex } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { type Endpoint, InfrastructureError, inContext, messageOf, type NetworkWork, serviceName } from "#pipeline";
import type { Connect, Membership } from "#runtime";
import type { StepContext } from "../step-context.js";
import type { Guest } from "./guest.js";

/** A dying service closes its ports a moment before its container ends. */
const DYING_MS = 50;

/** For what a command wrote just before it ended to reach its session. */
const DRAIN_MS = 2000;

/** What one command has of its session: services, sockets and the API. It ends the command when any is taken away. */
export class Ties {
  readonly membership?: Membership;
  /** The last connection that the client's machine could not make. That is the command's to deal with. */
  refusal?: string;
  private readonly controller = new AbortController();
  private readonly listeners: Disposable[] = [];
  private readonly streams = new Set<Promise<unknown>>();
  /** The services on which its outcome may depend, and how errors name each. */
  private readonly reachable = new Map<Guest, string>();
  private isLoose = false;

  /** `close` has to be called. */
  constructor(
    work: NetworkWork | undefined,
    private readonly context: StepContext,
  ) {
    const site = work && context.siteOf(work.site);
    const bound = site ? work.bindings.map(({ alias, run }) => ({ alias, guest: site.guest(run) })) : [];
    const reached = site ? work.reached.map((run) => site.guest(run)) : [];
    addAbortListener(this.signal, () => context.onCutOff?.());
    this.endWith(context.signal, () => context.signal.reason);
    if (!site) return;
    this.endWith(site.signal, () => site.signal.reason, true);
    if (work.awaitsSteps) context.onNesting?.();
    for (const guest of reached) this.reachable.set(guest, `service ${guest.hostname}`);
    for (const { alias, guest } of bound) {
      this.reachable.set(guest, `bound service ${serviceName(guest.hostname, alias)}`);
      this.endWith(guest.gone, () => this.lossOf(guest), true);
    }
    const named = (work.named ?? []).map((run) => site.guest(run));
    const hosts = Object.fromEntries([
      ...[...named, ...bound.map(({ guest }) => guest)].map(({ hostname, address }) => [hostname, address] as const),
      ...bound.flatMap(({ alias, guest }) => (alias === "" ? [] : [[alias, guest.address] as const])),
    ]);
    this.membership = { network: site.network, hosts };
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  connector(endpoint: Endpoint, onUse?: () => void): Connect {
    return () => {
      onUse?.();
      const opening = this.context.dial(endpoint);
      const life = opening.then(closing, (error: unknown) => this.noteFailure(error));
      this.streams.add(life);
      void life.then(() => this.streams.delete(life));
      return opening;
    };
  }

  /** For a command that has ended. Throws if it may have failed for want of a service or a connection. */
  async settle(exitCode: number): Promise<void> {
    if (this.streams.size > 0) await Promise.race([Promise.all(this.streams), delay(DRAIN_MS, null, { ref: false })]);
    if (exitCode !== 0 && this.reachable.size > 0) {
      await delay(DYING_MS);
      await Promise.all(Array.from(this.reachable.keys(), (guest) => guest.verify()));
      const lost = [...this.reachable.keys()].find(({ gone }) => gone.aborted);
      if (lost) this.controller.abort(this.lossOf(lost));
    }
    this.signal.throwIfAborted();
  }

  /** For a service that is being stopped, perhaps together with those that it binds: it goes on without them. */
  loosen(): void {
    this.isLoose = true;
  }

  close(): void {
    for (const listener of this.listeners) listener[Symbol.dispose]();
  }

  private endWith(signal: AbortSignal, reason: () => unknown, canLoosen = false): void {
    const end = (): void => (canLoosen && this.isLoose ? undefined : this.controller.abort(reason()));
    if (signal.aborted) end();
    else this.listeners.push(addAbortListener(signal, end));
  }

  private lossOf(guest: Guest): Error {
    return inContext(`${this.reachable.get(guest)} exited`, guest.gone.reason);
  }

  private noteFailure(error: unknown): void {
    if (error instanceof InfrastructureError) this.controller.abort(error);
    else this.refusal = messageOf(error);
  }
}

function closing(stream: Duplex): Promise<unknown> {
  return new Promise((resolve) => (stream.closed ? resolve(undefined) : stream.once("close", resolve)));
}
