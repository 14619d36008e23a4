import { Slot, type SlotOptions } from "./slot.js";

/** Lends each slot to one step at a time. Slots are made as they are needed, and kept. */
export class SlotPool {
  private readonly idle: Slot[] = [];
  private made = 0;

  /** `options.cgroup` is the parent of the slots' own. */
  constructor(
    private readonly options: SlotOptions,
    private readonly size: number,
  ) {}

  private async take(): Promise<Slot> {
    for (let slot = this.idle.pop(); slot; slot = this.idle.pop()) {
      if (slot.shell.alive) return slot;
      await slot.close();
    }
    const cgroup = this.options.cgroup.child(`${this.options.resident ? "resident" : "slot"}-${++this.made}`);
    return Slot.open({ ...this.options, cgroup });
  }

  /** A slot whose step failed midway is closed instead, as nobody knows what is left in it. */
  async use<T>(work: (slot: Slot) => Promise<T>): Promise<T> {
    const slot = await this.take();
    let reusable = false;
    try {
      const result = await work(slot);
      reusable = true;
      return result;
    } finally {
      if (reusable && this.idle.length < this.size) this.idle.push(slot);
      else await slot.close();
    }
  }

  /** Makes slots ahead of the first steps. */
  async fill(count: number): Promise<void> {
    const taken = await Promise.allSettled(Array.from({ length: Math.min(count, this.size) }, () => this.take()));
    for (const outcome of taken) if (outcome.status === "fulfilled") this.idle.push(outcome.value);
    for (const outcome of taken) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** No slot may be in use. */
  async close(): Promise<void> {
    await Promise.all(this.idle.splice(0).map((slot) => slot.close()));
  }
}
