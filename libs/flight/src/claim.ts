import type { Redis } from "ioredis";
import { type Bytes, InfrastructureError, partsOf, type StepResult, toWire } from "#pipeline";
import type { Script } from "#redis";
import {
  type HeadRefusal,
  type HeadWrite,
  holdingOf,
  RECORD_FORMAT,
  type Sealer,
  type StepRecord,
  type WorkerName,
} from "#store";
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

/** False if the flight is no longer this worker's. After a refusal of its writes to volumes, the attempt goes on. */
type Ending = boolean | HeadRefusal;

/** One attempt at a flight. It renews its lease until `commit` or `fail` has ended it, as one of them has to. */
export class Claim {
  readonly attempt: string;
  private readonly controller = new AbortController();
  private readonly forsaking = new AbortController();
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

  /** Aborts when the attempt has been ended without its work, which may be stuck for good. */
  get givenUp(): AbortSignal {
    return this.forsaking.signal;
  }

  assignment(): Assignment {
    return this.setup.sealer.unseal(keysOf(this.setup.ticket)[0], this.setup.sealedAssignment);
  }

  abort(reason: Error): void {
    if (this.signal.aborted) return;
    const windUpMs = WIND_UP_LEASES * this.setup.leaseMs;
    if (!this.hasEnded) this.windingUp = setTimeout(() => this.giveUp(reason), windUpMs).unref();
    this.controller.abort(reason);
  }

  /** Aborts the work, and fails the attempt without waiting for that to stop. */
  giveUp(reason: Error): void {
    if (this.givenUp.aborted) return;
    this.abort(reason);
    this.fail(this.signal.reason).catch(() => undefined);
    this.forsaking.abort();
  }

  /** Lets waiters send the next step to this worker while the result's blobs are on their way to the store. */
  async announce(result: StepResult): Promise<void> {
    await this.fenced(scripts.announce, JSON.stringify(result));
  }

  /** Records the result and does the writes, as one act or not at all. */
  commit(result: StepResult, inputs: string, writes: readonly HeadWrite[] = []): Promise<Ending> {
    // The join script looks for the format at the start, and for the attempt at the end.
    const record: StepRecord = {
      format: RECORD_FORMAT,
      result,
      inputs,
      worker: this.setup.worker,
      attempt: this.attempt,
    };
    const holding = holdingOf(this.setup.ticket.team, "record", ...partsOf(result));
    return this.end(scripts.commit, JSON.stringify(record), JSON.stringify(holding), JSON.stringify(writes));
  }

  /** An infrastructure fault puts the flight back in the queue, a bounded number of times. */
  fail(cause: unknown, log?: Bytes, isInherent?: boolean, writes: readonly HeadWrite[] = []): Promise<Ending> {
    const failure: Failure = { error: toWire(cause), log, isInherent };
    const next =
      cause instanceof WorkerStoppedError ? "return" : failure.error.kind === "infrastructure" ? "retry" : "final";
    return this.end(scripts.fail, JSON.stringify(failure), next, JSON.stringify(writes));
  }

  private async end(script: Script<number | HeadRefusal>, ...args: string[]): Promise<Ending> {
    let ending: Ending = false;
    try {
      return (ending = await this.fenced(script, ...args));
    } finally {
      if (typeof ending === "boolean") {
        this.hasEnded = true;
        for (const timer of [this.renewal, this.windingUp]) clearTimeout(timer);
        this.setup.ended();
      }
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

  private async fenced(script: Script<number | HeadRefusal>, ...args: string[]): Promise<Ending> {
    const { redis, ticket, fence, lease } = this.setup;
    const answer = await script(redis, keysOf(ticket), [ticket.flight, fence, lease, ...args]);
    return typeof answer === "number" ? answer === 1 : answer;
  }
}
