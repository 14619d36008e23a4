import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { type Bytes, InfrastructureError, InputError, type StepResult, toWire, fromWire } from "#pipeline";
import { isJustBack, OUTAGE_MS, Wakeup } from "#redis";
import { parseRecord, type StepRecord, type WorkerName } from "#store";
import { attemptOf, type Failure, type FlightName, type FlightView, keysOf, type Ticket, workerOf } from "./flight.js";
import * as scripts from "./scripts.js";

const faultOf = (message: string): string =>
  JSON.stringify({ error: toWire(new InfrastructureError(message)) } satisfies Failure);

const WORKER_LOST = faultOf("its worker stopped answering");
const WORKERS_LOST = faultOf(
  `the step was tried ${scripts.MOST_ATTEMPTS} times, and its last worker stopped answering (workers lost: %s). ` +
    "If the step is what brings workers down, as by using up their memory, set WINDROW_STEP_MEMORY_MB on them",
);
const FLIGHT_LOST = faultOf("the session that ran it has ended, or Redis has lost it");

/** Gets one flight to a worker. */
export interface Dispatch {
  /** Lower goes first. */
  readonly order: number;
  /**
   * Queues the ticket unless it is queued already. Fails with an `InputError` if no worker can ever take it.
   * `faulty` has the ids of the workers on which earlier attempts met a fault.
   */
  send(ticket: Ticket, fence: number, faulty: readonly string[]): Promise<void>;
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
  /** How many workers took the flight, and how many of them lost their leases. */
  readonly attempts?: number;
  readonly lostLeases?: number;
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
  /** A `patient` one. */
  readonly redis: Redis;
  readonly leaseMs: number;
  /** For how many leases it counts as present after its last sign of life. */
  readonly leases: number;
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
  private lingersUntil = 0;

  constructor(private readonly setup: WaiterSetup) {
    this.keys = keysOf(setup.name);
  }

  get isShared(): boolean {
    return this.setup.owner === undefined;
  }

  /** Of all a flight's waiters in the farm, only the first by name counts the flight. */
  async census(redis: Redis): Promise<{ flights: number; callers: number }> {
    const present = await redis.zrange(this.keys[1] as string, "0", "-1");
    return { flights: present.sort()[0] === this.setup.id ? 1 : 0, callers: this.callers.size };
  }

  add(caller: Caller): void {
    this.callers.add(caller);
    if (this.view) caller.progress(progressOf(this.view));
    if (this.dispatch && caller.dispatch.order < this.dispatch.order) this.wakeup.notify();
  }

  /** The place is kept for `lingerMs`, for a caller that may come back through another gateway. */
  remove(caller: Caller, lingerMs = 0): void {
    if (lingerMs > 0) this.lingersUntil = Math.max(this.lingersUntil, Date.now() + lingerMs);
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
    const lingerMs = this.lingersUntil - Date.now();
    if (this.view && lingerMs > 0) {
      const { redis, id } = this.setup;
      return void (await scripts.linger(redis, this.keys, [this.view.id, id, lingerMs]).catch(() => undefined));
    }
    const left = this.view && scripts.leave(this.setup.redis, this.keys, [this.view.id, this.setup.id]);
    // If Redis does not hear of it, the waiter expires. Other waiters put back a ticket that they still need.
    await left?.catch(() => undefined);
    this.dispatch?.withdraw();
  }

  private async follow(): Promise<Landing | undefined> {
    const { leaseMs } = this.setup;
    const pollMs = Math.min(1000, leaseMs / 4);
    let polledAt = 0;
    let failingSince: number | undefined;
    while (this.callers.size > 0) {
      if (!this.view || Date.now() - polledAt >= pollMs) {
        polledAt = Date.now();
        const record = await (this.view ? this.poll(this.view) : this.join());
        if (record) return { how: "cached", record };
      }
      for (const view of this.mail.splice(0)) if (view.id === this.view?.id) this.observe(view);
      if (this.view?.state === "done") {
        if (this.isOutcome(this.view)) return this.landingOf(this.view);
        this.view = undefined;
      }
      if (!this.view) continue;
      await this.seekWorker(this.view).then(
        () => (failingSince = undefined),
        (error: unknown) => {
          if (error instanceof InputError || Date.now() - (failingSince ??= Date.now()) > OUTAGE_MS) throw error;
        },
      );
      await this.wakeup.wait(Math.max(1, polledAt + pollMs - Date.now()));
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
      Number(isJustBack(redis)),
      this.setup.leases,
    ]);
    if (kind === "record") return parseRecord(text);
    this.observe(JSON.parse(text) as FlightView);
    return undefined;
  }

  private async poll(view: FlightView): Promise<undefined> {
    const { redis, id, leaseMs, owner, once } = this.setup;
    const args = [view.id, id, leaseMs, once ? WORKER_LOST : WORKERS_LOST, this.setup.leases];
    const text = await scripts.poll(redis, this.keys, args);
    const found = text ? (JSON.parse(text) as FlightView) : undefined;
    // A Redis that restarts without its last writes puts the flight back to an earlier version.
    const isSetBack = found !== undefined && found.version < view.version;
    // Nothing tells whether a worker took a flight that has vanished, or was set back.
    if (!found || isSetBack) this.view = once ? { ...view, state: "done", owner } : undefined;
    else this.observe(found);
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
    await this.dispatch?.send({ ...this.setup.name, flight: view.id }, view.fence, view.faulty?.split(", ") ?? []);
  }

  private landingOf(view: FlightView): Landing {
    const how = view.leader === this.setup.id ? "executed" : "shared";
    const { queueMs, durationMs, fence: attempts, lostLeases } = view;
    const facts = { how, worker: workerOf(view), queueMs, durationMs, attempts, lostLeases } as const;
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
