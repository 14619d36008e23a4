import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import type { Lock } from "redlock";
import { type Bytes, InfrastructureError, partsOf, type StepResult, toWire } from "#pipeline";
import type { Script } from "#redis";
import { holdingOf, RECORD_FORMAT, type Sealer, type StepRecord, type WorkerName } from "#store";
import { type Assignment, attemptOf, type Failure, keysOf, type Ticket } from "./flight.js";
import * as scripts from "./scripts.js";

export interface ClaimSetup {
  readonly redis: Redis;
  readonly sealer: Sealer;
  readonly worker: WorkerName;
  readonly leaseMs: number;
  readonly ticket: Ticket;
  readonly fence: number;
  readonly lock: Lock;
  readonly sealedAssignment: string;
  readonly ended: () => void;
}

/** One attempt at a flight. It renews its lease until `commit` or `fail`, one of which has to be called. */
export class Claim {
  readonly attempt: string;
  private readonly controller = new AbortController();
  private readonly renewal: NodeJS.Timeout;
  private lock: Lock;
  private leaseEnds: number;

  constructor(private readonly setup: ClaimSetup) {
    this.attempt = attemptOf(setup.ticket.flight, setup.fence);
    this.lock = setup.lock;
    this.leaseEnds = setup.lock.expiration;
    this.renewal = setInterval(() => void this.renew(), setup.leaseMs / 4);
  }

  /** Aborts when the last waiter has left or the lease is lost. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  assignment(): Assignment {
    return this.setup.sealer.unseal(keysOf(this.setup.ticket)[0], this.setup.sealedAssignment);
  }

  abort(reason: Error): void {
    this.controller.abort(reason);
  }

  /** Lets waiters send the next step to this worker while the result's blobs are on their way to the store. */
  async announce(result: StepResult): Promise<void> {
    await this.fenced(scripts.announce, JSON.stringify(result));
  }

  /** Returns false, and records nothing, if the flight is no longer this worker's. */
  commit(result: StepResult, inputs: string): Promise<boolean> {
    // The join script looks for the format at the start, and for the attempt at the end.
    const record: StepRecord = {
      format: RECORD_FORMAT,
      result,
      inputs,
      worker: this.setup.worker,
      attempt: this.attempt,
    };
    const holding = holdingOf(this.setup.ticket.team, "record", ...partsOf(result));
    return this.end(scripts.commit, JSON.stringify(record), JSON.stringify(holding));
  }

  /** An infrastructure fault puts the flight back in the queue, a bounded number of times. */
  async fail(cause: unknown, log?: Bytes, isInherent?: boolean): Promise<void> {
    const failure: Failure = { error: toWire(cause), log, isInherent };
    await this.end(scripts.fail, JSON.stringify(failure), failure.error.kind === "infrastructure" ? "retry" : "final");
  }

  /** Tries for as long as the lease may still be good. */
  private async end(script: Script<number>, ...args: string[]): Promise<boolean> {
    try {
      for (;;) {
        try {
          return await this.fenced(script, ...args);
        } catch (error) {
          if (Date.now() > this.leaseEnds) throw error;
          await delay(200);
        }
      }
    } finally {
      clearInterval(this.renewal);
      this.setup.ended();
    }
  }

  private async renew(): Promise<void> {
    let lost: boolean;
    try {
      lost = !(await this.fenced(scripts.check));
      if (!lost) this.lock = await this.lock.extend(this.setup.leaseMs);
      this.leaseEnds = this.lock.expiration;
    } catch {
      lost = Date.now() > this.leaseEnds;
    }
    if (!lost) return;
    clearInterval(this.renewal);
    this.abort(new InfrastructureError(`worker ${this.setup.worker.name} lost its lease on the step`));
  }

  private async fenced(script: Script<number>, ...args: string[]): Promise<boolean> {
    const { redis, ticket, fence } = this.setup;
    return (await script(redis, keysOf(ticket), [ticket.flight, fence, this.lock.value, ...args])) === 1;
  }
}
