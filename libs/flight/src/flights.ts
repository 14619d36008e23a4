import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import type { Bus } from "#redis";
import type { Sealer } from "#store";
import { type Assignment, type FlightName, type FlightView, inboxOf, keysOf } from "./flight.js";
import { type Caller, type Dispatch, type Landing, type Progress, Waiter } from "./waiter.js";

export interface FlightRequest extends FlightName {
  /** Used only if no flight is under way. */
  readonly assignment: Assignment;
  /** The attempt whose record has lost its blobs, and is to be replaced. */
  readonly staleAttempt?: string;
  /** The session that the work cannot do without. A flight of this work ends when this caller leaves. */
  readonly owner?: string;
  /** Whether the owner offers the work something that its key does not show, so that others' failures do not count. */
  readonly hasMore?: boolean;
  /** Whether work that a worker has taken is never run again, whatever becomes of it. */
  readonly once?: boolean;
  readonly dispatch: Dispatch;
  readonly onProgress: (progress: Progress) => void;
}

/** The callers' side of the farm-wide singleflight. */
export class Flights {
  private readonly process = randomUUID();
  private readonly waiters = new Map<string, Set<Waiter>>();
  private count = 0;

  private constructor(
    private readonly redis: Redis,
    private readonly sealer: Sealer,
    private readonly leaseMs: number,
  ) {}

  /** The process subscribes once, here, and so before it joins any flight. */
  static async open(redis: Redis, bus: Bus, sealer: Sealer, leaseMs: number): Promise<Flights> {
    const flights = new Flights(redis, sealer, leaseMs);
    await bus.listen(inboxOf(flights.process), (message) => {
      const view = JSON.parse(message) as FlightView;
      for (const waiter of flights.waiters.get(view.name) ?? []) waiter.deliver(view);
    });
    return flights;
  }

  /** Joins the key's flight, or starts one. It rejects only on an abort, which ends the flight if nobody else waits. */
  wait(request: FlightRequest, signal: AbortSignal): Promise<Landing> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const [name] = keysOf(request);
      const others = request.owner === undefined ? [...(this.waiters.get(name) ?? [])] : [];
      const existing = others.find(({ isShared }) => isShared);
      const waiter = existing ?? this.newWaiter(name, request);
      const leave = (): void => {
        waiter.remove(caller);
        reject(signal.reason as Error);
      };
      const caller: Caller = {
        dispatch: request.dispatch,
        progress: request.onProgress,
        land: (landing) => {
          signal.removeEventListener("abort", leave);
          resolve(landing);
        },
      };
      signal.addEventListener("abort", leave, { once: true });
      waiter.add(caller);
      if (!existing) void waiter.run();
    });
  }

  private newWaiter(
    name: string,
    { team, key, assignment, staleAttempt, owner, hasMore, once }: FlightRequest,
  ): Waiter {
    const all = this.waiters.get(name) ?? new Set();
    const waiter: Waiter = new Waiter({
      redis: this.redis,
      leaseMs: this.leaseMs,
      id: `${this.process}/${++this.count}`,
      name: { team, key },
      sealedAssignment: this.sealer.seal(name, assignment),
      staleAttempt,
      owner,
      hasMore,
      once,
      closed: () => all.delete(waiter) && all.size === 0 && this.waiters.delete(name),
    });
    this.waiters.set(name, all.add(waiter));
    return waiter;
  }
}
