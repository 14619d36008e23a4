import type { Redis } from "ioredis";
import { type Bytes, InfrastructureError, partsOf, type StepResult, toWire } from "#pipeline";
import type { Script } from "#redis";
import { holdingOf, RECORD_FORMAT, type Sealer, type StepRecord, type WorkerName } from "#store";
import { type Assignment, attemptOf, type Failure, keysOf, type Ticket } from "./flight.js";
import * as scripts from "./scripts.js";

/** How many leases' time work may take to stop. Past that it is stuck, and its waiters are told without it. */
const WIND_UP_LEASES = 3;

/** The worker was told to stop, which is no fault of the step's and uses up none of its attempts. */
export class WorkerStoppedError extends InfrastructureError {}

export interface ClaimSetup {
  /** A `patient` one. */
  readonly redis: Redis;
  readonly sealer: Sealer;
  readonly worker: WorkerName;
  readonly leaseMs: number;
  readonly ticket: Ticket;
  readonly fence: number;
  /** The value of the key's lock. */
  readonly lease: string;
  readonly sealedAssignment: string;
  readonly ended: () => void;
}

/** One attempt at a flight. It renews its lease until `commit` or `fail`, one of which has to be called. */
export class Claim {
  readonly attempt: string;
  private readonly controller = new AbortController();
  private readonly renewal: NodeJS.Timeout;
  private windingUp?: NodeJS.Timeout;
  private hasEnded = false;

  constructor(private readonly setup: ClaimSetup) {
    this.attempt = attemptOf(setup.ticket.flight, setup.fence);
    this.renewal = setTimeout(() => void this.renew(), setup.leaseMs / 4);
  }

  /** Aborts when the last waiter has left or the lease is lost. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  assignment(): Assignment {
    return this.setup.sealer.unseal(keysOf(this.setup.ticket)[0], this.setup.sealedAssignment);
  }

  abort(reason: Error): void {
    if (this.signal.aborted) return;
    const giveUp = (): void => void this.fail(reason).catch(() => undefined);
    if (!this.hasEnded) this.windingUp = setTimeout(giveUp, WIND_UP_LEASES * this.setup.leaseMs).unref();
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
    const next =
      cause instanceof WorkerStoppedError ? "return" : failure.error.kind === "infrastructure" ? "retry" : "final";
    await this.end(scripts.fail, JSON.stringify(failure), next);
  }

  private async end(script: Script<number>, ...args: string[]): Promise<boolean> {
    try {
      return await this.fenced(script, ...args);
    } finally {
      this.hasEnded = true;
      for (const timer of [this.renewal, this.windingUp]) clearTimeout(timer);
      this.setup.ended();
    }
  }

  /** Whether the lease has outlasted an outage is for Redis to say, so the step runs on while that is waited for. */
  private async renew(): Promise<void> {
    const { leaseMs, worker } = this.setup;
    const isHeld = await this.fenced(scripts.renew, String(leaseMs)).catch(
      // A Redis that answers with an error, as when its disk is full, is asked again.
      (error: unknown) => !(error instanceof InfrastructureError),
    );
    if (this.hasEnded) return;
    if (isHeld) this.renewal.refresh();
    else this.abort(new InfrastructureError(`worker ${worker.name} lost its lease on the step`));
  }

  private async fenced(script: Script<number>, ...args: string[]): Promise<boolean> {
    const { redis, ticket, fence, lease } = this.setup;
    return (await script(redis, keysOf(ticket), [ticket.flight, fence, lease, ...args])) === 1;
  }
}
