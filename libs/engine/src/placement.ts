import { RANKS } from "#queue";

/**
 * One job's steps on their way to workers. Each has the lowest rank that is free, and at most a window of them are out
 * at once. So a large job always has a step at the front of the queue, and never fills that.
 */
export class Ranks {
  private readonly taken = new Set<number>();
  private readonly waiting = new Set<(rank: number) => void>();

  async take(window: number, signal: AbortSignal): Promise<number> {
    signal.throwIfAborted();
    if (this.taken.size < Math.min(window, RANKS)) {
      let rank = 0;
      while (this.taken.has(rank)) rank++;
      this.taken.add(rank);
      return rank;
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.waiting.delete(inherit);
        reject(signal.reason as Error);
      };
      const inherit = (rank: number): void => {
        signal.removeEventListener("abort", leave);
        resolve(rank);
      };
      signal.addEventListener("abort", leave, { once: true });
      this.waiting.add(inherit);
    });
  }

  release(rank: number): void {
    const [next] = this.waiting;
    if (!next) return void this.taken.delete(rank);
    this.waiting.delete(next);
    next(rank);
  }
}

/** How many of one job's commands each worker has, or is about to get. */
export class Occupancy {
  private readonly counts = new Map<string, number>();

  has(worker: string): boolean {
    return this.counts.has(worker);
  }

  /** Returns the function that moves one command to another worker, or to none. */
  seat(): (worker: string | undefined) => void {
    let current: string | undefined;
    return (worker) => {
      if (current !== undefined) this.add(current, -1);
      if (worker !== undefined) this.add(worker, 1);
      current = worker;
    };
  }

  private add(worker: string, change: number): void {
    const count = (this.counts.get(worker) ?? 0) + change;
    if (count > 0) this.counts.set(worker, count);
    else this.counts.delete(worker);
  }
}
