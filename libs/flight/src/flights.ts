import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { HandoverError } from "#pipeline";
import { type Bus, patient } from "#redis";
import type { Sealer } from "#store";
import { type Assignment, type FlightName, type FlightView, inboxOf, keysOf } from "./flight.js";
import { type Caller, type Dispatch, type Landing, type Progress, Waiter } from "./waiter.js";

/** A dead gateway's flights run on for this many leases, which gives another the time to take its jobs over. */
const TAKEOVER_LEASES = 3;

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
        const reason = signal.reason as Error;
        // Work with a witness is tied to this very gateway, so nobody could take it up.
        waiter.remove(caller, reason instanceof HandoverError && !request.assignment.witness ? reason.lingerMs : 0);
        reject(reason);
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

  /** This process's share of the farm's flights and their callers, so that the shares add up. */
  async census(): Promise<{ flights: number; callers: number }> {
    const shares = await Promise.all(
      [...this.waiters.values()].flatMap((all) => [...all].map((one) => one.census(this.redis))),
    );
    const sum = (name: "flights" | "callers"): number => shares.reduce((total, share) => total + share[name], 0);
    return { flights: sum("flights"), callers: sum("callers") };
  }

  private newWaiter(
    name: string,
    { team, key, assignment, staleAttempt, owner, hasMore, once }: FlightRequest,
  ): Waiter {
    const all = this.waiters.get(name) ?? new Set();
    const waiter: Waiter = new Waiter({
      redis: patient(this.redis),
      leaseMs: this.leaseMs,
      leases: assignment.witness ? 1 : TAKEOVER_LEASES,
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
