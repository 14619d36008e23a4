import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { type Bytes, InfrastructureError, InputError, type StepResult, toWire, fromWire } from "#pipeline";
import { Wakeup } from "#redis";
import { parseRecord, type StepRecord, type WorkerName } from "#store";
import { attemptOf, type Failure, type FlightName, type FlightView, keysOf, type Ticket, workerOf } from "./flight.js";
import * as scripts from "./scripts.js";

/** How many leases' time a waiter sits out while Redis does not answer. */
const PATIENCE = 6;

const faultOf = (message: string): string =>
  JSON.stringify({ error: toWire(new InfrastructureError(message)) } satisfies Failure);

const WORKER_LOST = faultOf("its worker stopped answering");
const WORKERS_LOST = faultOf(
  `the step was tried ${scripts.MOST_ATTEMPTS} times, and its last worker stopped answering`,
);
const FLIGHT_LOST = faultOf("the session that ran it has ended, or Redis has lost it");

/** Gets one flight to a worker. */
export interface Dispatch {
  /** Lower goes first. */
  readonly order: number;
  /** Queues the ticket unless it is queued already. Fails with an `InputError` if no worker can ever take it. */
  send(ticket: Ticket, fence: number): Promise<void>;
  /** The flight needs no worker now. `taken` is the ticket that one took. */
  withdraw(taken?: string): void;
}

export interface Progress {
  /** Both are set while a worker has the flight. */
  readonly worker?: WorkerName;
  readonly attempt?: string;
  /** The result, while it is still only on that worker. */
  readonly ready?: StepResult;
}

export type Landing = {
  /** Whether it ran for this caller, ran for another, or had been recorded before the caller came. */
  readonly how: "executed" | "shared" | "cached";
  readonly worker?: WorkerName;
  readonly queueMs?: number;
  readonly durationMs?: number;
  readonly log?: Bytes;
} & (
  { readonly record: StepRecord; readonly error?: undefined } | { readonly record?: undefined; readonly error: Error }
);

export interface Caller {
  readonly dispatch: Dispatch;
  progress(progress: Progress): void;
  land(landing: Landing): void;
}

export interface WaiterSetup {
  readonly redis: Redis;
  readonly leaseMs: number;
  readonly id: string;
  readonly name: FlightName;
  readonly sealedAssignment: string;
  /** The attempt whose record has lost its blobs. */
  readonly staleAttempt?: string;
  readonly owner?: string;
  readonly hasMore?: boolean;
  readonly once?: boolean;
  /** Called at the moment from which the waiter takes no more callers. */
  readonly closed: () => void;
}

/** A place in a flight. All of a process's callers whose work has no owner share one. */
export class Waiter {
  private readonly callers = new Set<Caller>();
  private readonly wakeup = new Wakeup();
  private readonly keys: string[];
  /** Messages can overtake the answer to `join`. */
  private readonly mail: FlightView[] = [];
  private view?: FlightView;
  private dispatch?: Dispatch;

  constructor(private readonly setup: WaiterSetup) {
    this.keys = keysOf(setup.name);
  }

  get isShared(): boolean {
    return this.setup.owner === undefined;
  }

  add(caller: Caller): void {
    this.callers.add(caller);
    if (this.view) caller.progress(progressOf(this.view));
    if (this.dispatch && caller.dispatch.order < this.dispatch.order) this.wakeup.notify();
  }

  remove(caller: Caller): void {
    if (!this.callers.delete(caller) || this.callers.size > 0) return;
    this.setup.closed();
    this.wakeup.notify();
  }

  deliver(view: FlightView): void {
    this.mail.push(view);
    this.wakeup.notify();
  }

  /** Lands every caller, and never fails. */
  async run(): Promise<void> {
    try {
      const landing = await this.follow();
      if (landing) return this.land(landing);
    } catch (error) {
      this.land({ how: "executed", error: error as Error });
    }
    const left = this.view && scripts.leave(this.setup.redis, this.keys, [this.view.id, this.setup.id]);
    // If Redis does not hear of it, the waiter expires. Other waiters put back a ticket that they still need.
    await left?.catch(() => undefined);
    this.dispatch?.withdraw();
  }

  private async follow(): Promise<Landing | undefined> {
    const { leaseMs } = this.setup;
    const pollMs = Math.min(1000, leaseMs / 4);
    let [polledAt, heardAt, joined] = [0, Date.now(), false];
    while (this.callers.size > 0) {
      try {
        if (!this.view || Date.now() - polledAt >= pollMs) {
          polledAt = Date.now();
          const record = await (this.view ? this.poll(this.view) : this.join());
          if (record) return { how: "cached", record };
          [heardAt, joined] = [Date.now(), true];
        }
        for (const view of this.mail.splice(0)) if (view.id === this.view?.id) this.observe(view);
        if (this.view?.state === "done") {
          if (this.isOutcome(this.view)) return this.landingOf(this.view);
          this.view = undefined;
        }
        if (!this.view) continue;
        await this.seekWorker(this.view);
      } catch (error) {
        if (error instanceof InputError || !joined || Date.now() - heardAt > PATIENCE * leaseMs) throw error;
      }
      await this.wakeup.wait(this.view ? Math.max(1, polledAt + pollMs - Date.now()) : pollMs);
    }
    return undefined;
  }

  /** A failure that may be due to what another session offered, or lacked, sends a waiter on with its own work. */
  private isOutcome({ record, failure, owner, fence }: FlightView): boolean {
    if (record !== undefined || owner === this.setup.owner || (this.setup.once && fence > 0)) return true;
    if (this.setup.hasMore) return false;
    return owner === undefined || (JSON.parse(failure || FLIGHT_LOST) as Failure).isInherent === true;
  }

  private async join(): Promise<StepRecord | undefined> {
    const { redis, id, leaseMs, sealedAssignment, staleAttempt = "", owner = "", once } = this.setup;
    const [kind, text] = await scripts.join(redis, this.keys, [
      randomUUID(),
      id,
      leaseMs,
      sealedAssignment,
      staleAttempt,
      owner,
      once ? 1 : scripts.MOST_ATTEMPTS,
    ]);
    if (kind === "record") return parseRecord(text);
    this.observe(JSON.parse(text) as FlightView);
    return undefined;
  }

  private async poll(view: FlightView): Promise<undefined> {
    const { redis, id, leaseMs, owner, once } = this.setup;
    const text = await scripts.poll(redis, this.keys, [view.id, id, leaseMs, once ? WORKER_LOST : WORKERS_LOST]);
    if (text) this.observe(JSON.parse(text) as FlightView);
    // Nothing tells whether a worker took a flight that has vanished.
    else this.view = once ? { ...view, state: "done", owner } : undefined;
  }

  private observe(view: FlightView): void {
    if (this.view && view.version <= this.view.version) return;
    this.view = view;
    if (view.state !== "queued") this.dispatch?.withdraw(view.ticket);
    if (view.state === "done") return;
    const progress = progressOf(view);
    for (const caller of this.callers) caller.progress(progress);
  }

  /**
   * Every waiter sees to the ticket, so the flight depends on none of them. The most urgent caller's counts. But only
   * the owner knows where its work has to go.
   */
  private async seekWorker(view: FlightView): Promise<void> {
    if (view.state !== "queued" || (view.tether ?? this.setup.id) !== this.setup.id) return;
    for (const { dispatch } of this.callers) {
      if (this.dispatch && dispatch.order >= this.dispatch.order) continue;
      this.dispatch?.withdraw();
      this.dispatch = dispatch;
    }
    await this.dispatch?.send({ ...this.setup.name, flight: view.id }, view.fence);
  }

  private landingOf(view: FlightView): Landing {
    const how = view.leader === this.setup.id ? "executed" : "shared";
    const facts = { how, worker: workerOf(view), queueMs: view.queueMs, durationMs: view.durationMs } as const;
    const record = parseRecord(view.record);
    if (record) return { ...facts, record, log: record.result.output?.combined };
    const { error, log } = JSON.parse(view.failure || FLIGHT_LOST) as Failure;
    return { ...facts, error: fromWire(error), log };
  }

  private land(landing: Landing): void {
    this.setup.closed();
    for (const [place, caller] of [...this.callers].entries()) {
      caller.land(place > 0 && landing.how === "executed" ? { ...landing, how: "shared" } : landing);
    }
    this.callers.clear();
  }
}

function progressOf(view: FlightView): Progress {
  if (view.state === "queued") return {};
  const ready = view.ready === undefined ? undefined : (JSON.parse(view.ready) as StepResult);
  return { worker: workerOf(view), attempt: attemptOf(view.id, view.fence), ready };
}
