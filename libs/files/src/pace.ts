import { setImmediate } from "node:timers/promises";

const TURN_MS = 20;

/** Lets the event loop turn during long synchronous work. */
export class Pace {
  private turnEnds = Date.now() + TURN_MS;

  constructor(private readonly signal?: AbortSignal) {}

  get due(): boolean {
    return Date.now() >= this.turnEnds;
  }

  async rest(): Promise<void> {
    await setImmediate();
    this.signal?.throwIfAborted();
    this.turnEnds = Date.now() + TURN_MS;
  }
}
