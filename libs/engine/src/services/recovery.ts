import { setTimeout as delay } from "node:timers/promises";
import { inContext, unlessAborted } from "#pipeline";

/** The services and tunnels that a session had started, on their way back after a move. */
export class Recovery {
  private readonly underWay = new Set<Promise<void>>();
  private fault?: unknown;

  /** Bringing a service back may need commands itself, so nobody waits longer than `patienceMs`. */
  constructor(private readonly patienceMs: number) {}

  add(what: string, work: Promise<unknown>): void {
    const settled: Promise<void> = work
      .catch((error: unknown) => (this.fault ??= inContext(`${what} could not be started again`, error)))
      .then(() => void this.underWay.delete(settled));
    this.underWay.add(settled);
  }

  /** Undefined if there is nothing to wait for. Otherwise it settles when all are back, or have failed. */
  pending(): Promise<void> | undefined {
    return this.underWay.size > 0 ? this.idle() : undefined;
  }

  /** For a command that may count on them. The first to come after a failure is told of it. */
  async check(signal: AbortSignal): Promise<void> {
    if (this.underWay.size > 0) {
      await unlessAborted([signal], () => Promise.race([this.idle(), delay(this.patienceMs, null, { ref: false })]));
    }
    const { fault } = this;
    this.fault = undefined;
    if (fault) throw fault as Error;
  }

  private async idle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }
}
