import type { Uplink } from "./bridge.js";
import { Slot, type SlotOptions } from "./slot.js";

/** Numbers the slots' cgroups, which all of a worker's pools keep under one parent. */
let made = 0;

/** Either of these gets a step a new slot, which no later step has. */
export interface SlotNeeds {
  readonly address?: string;
  readonly privileged?: boolean;
}

/** Lends each slot to one step at a time. Slots are made as they are needed, and kept. */
export class SlotPool {
  private readonly idle: Slot[] = [];

  /** `options.cgroup` is the parent of the slots' own. */
  constructor(
    private readonly options: SlotOptions,
    private readonly size: number,
  ) {}

  withUplink(uplink: Uplink | undefined, size = this.size): SlotPool {
    return new SlotPool({ ...this.options, uplink }, size);
  }

  private async take(): Promise<Slot> {
    for (let slot = this.idle.pop(); slot; slot = this.idle.pop()) {
      if (slot.shell.alive) return slot;
      await slot.close();
    }
    return this.make({});
  }

  private make({ address, privileged }: SlotNeeds): Promise<Slot> {
    // A resident's cgroup shuts out devices.
    const resident = this.options.resident && !privileged;
    const cgroup = this.options.cgroup.child(`${resident ? "resident" : "slot"}-${++made}`);
    return Slot.open({ ...this.options, cgroup, address, resident });
  }

  /** A slot whose step failed midway is closed instead, as nobody knows what is left in it. */
  async use<T>(work: (slot: Slot) => Promise<T>, needs: SlotNeeds = {}): Promise<T> {
    const pooled = needs.address === undefined && !needs.privileged;
    const slot = await (pooled ? this.take() : this.make(needs));
    let reusable = false;
    try {
      const result = await work(slot);
      reusable = pooled;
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
