import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import Redlock from "redlock";
import { CancelledError } from "#pipeline";
import { type Bus, patient } from "#redis";
import type { Sealer, WorkerName } from "#store";
import { Claim, WorkerStoppedError } from "./claim.js";
import { inboxOf, keysOf, type Ticket } from "./flight.js";
import * as scripts from "./scripts.js";

const LOCK_TRIES = 5;

/** A worker's side of the farm-wide singleflight. */
export class Claims {
  private readonly held = new Map<string, Claim>();
  private readonly redlock: Redlock;

  private constructor(
    private readonly redis: Redis,
    private readonly sealer: Sealer,
    private readonly worker: WorkerName,
    private readonly leaseMs: number,
  ) {
    // `take` tries again itself, once it knows that the flight still needs a worker.
    this.redlock = new Redlock([redis], { retryCount: 0 });
  }

  static async open(redis: Redis, bus: Bus, sealer: Sealer, worker: WorkerName, leaseMs: number): Promise<Claims> {
    const claims = new Claims(redis, sealer, worker, leaseMs);
    await bus.listen(inboxOf(worker.id), (flight) => {
      claims.held.get(flight)?.abort(new CancelledError("nobody waits for the step any more"));
    });
    return claims;
  }

  /** Takes the key's lock and then the flight. Gives nothing if the flight no longer needs a worker. */
  async take(ticket: Ticket, ticketId: string): Promise<Claim | undefined> {
    const keys = keysOf(ticket);
    for (let tries = 1; tries <= LOCK_TRIES; tries++) {
      const lock = await this.redlock.acquire([keys[2]], this.leaseMs).catch(() => undefined);
      const args = [ticket.flight, lock?.value ?? "", JSON.stringify(this.worker), ticketId, this.leaseMs];
      const taken = await scripts.claim(this.redis, keys, args);
      if (lock && Array.isArray(taken)) {
        const [fence, sealedAssignment] = taken;
        const { redis, sealer, worker, leaseMs } = this;
        const ended = (): boolean => this.held.get(ticket.flight) === claim && this.held.delete(ticket.flight);
        const claim: Claim = new Claim({
          redis: patient(redis),
          sealer,
          worker,
          leaseMs,
          ticket,
          fence,
          lease: lock.value,
          sealedAssignment,
          ended,
        });
        this.held.set(ticket.flight, claim);
        return claim;
      }
      await lock?.release().catch(() => undefined);
      if (taken !== "busy") break;
      // A worker with a stale ticket has the lock for a moment.
      await delay(10 * tries);
    }
    return undefined;
  }

  /** For a ticket that was turned away, and now has a chance. Otherwise it comes again with its waiters' next poll. */
  async recall(ticket: Ticket): Promise<void> {
    await scripts.remind(this.redis, keysOf(ticket), [ticket.flight]);
  }

  /** Stops all that is running, for other workers to try. */
  abortAll(): void {
    const reason = new WorkerStoppedError(`worker ${this.worker.name} was stopped`);
    for (const claim of this.held.values()) claim.abort(reason);
  }
}
