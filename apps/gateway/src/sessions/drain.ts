import { setMaxListeners } from "node:events";
import { Inject, Injectable } from "@nestjs/common";
import { HandoverError } from "#pipeline";
import { JobQueue } from "#queue";
import { SETTINGS, within } from "#service";
import type { GatewaySettings } from "#settings";

/** How long work has to say that it was cut off. */
const LAST_WORDS_MS = 2000;

/** Knows what the gateway is in the middle of, so that it can stop without cutting that short. */
@Injectable()
export class Drain {
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly controller = new AbortController();
  private readonly beginning = new AbortController();

  constructor(
    private readonly jobQueue: JobQueue,
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
  ) {
    setMaxListeners(0, this.controller.signal, this.beginning.signal);
  }

  get begun(): boolean {
    return this.notice.aborted;
  }

  /** Aborts when the gateway begins to stop. */
  get notice(): AbortSignal {
    return this.beginning.signal;
  }

  /** Aborts when the gateway can wait no longer. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** `cutOff` is called if the work is still under way then. */
  async track<T>(work: Promise<T>, cutOff: (reason: Error) => void): Promise<T> {
    const onAbort = (): void => cutOff(this.signal.reason as Error);
    if (this.signal.aborted) onAbort();
    this.signal.addEventListener("abort", onAbort);
    this.underWay.add(work);
    try {
      return await work;
    } finally {
      this.underWay.delete(work);
      this.signal.removeEventListener("abort", onAbort);
    }
  }

  async run(drainMs: number): Promise<void> {
    this.beginning.abort();
    await within(LAST_WORDS_MS, this.jobQueue.pause());
    await within(drainMs, this.idle());
    this.controller.abort(new HandoverError("the gateway was stopped", this.settings.resumeGraceMs));
    await within(LAST_WORDS_MS, this.idle());
  }

  private async idle(): Promise<void> {
    while (this.underWay.size > 0) {
      await Promise.allSettled(this.underWay);
      // The last answers are still on their way out.
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }
}
