import type { HeadRefusal, HeadWrite } from "#store";
import { lockLost } from "./heads.js";

interface Entry {
  write?: HeadWrite;
  readonly redo: () => Promise<HeadWrite | undefined>;
}

/**
 * An attempt's changes to LOCKED volumes, whose blobs are stored. They are published by the script that ends its
 * flight, so an attempt that is run again has left nothing. `close` has to be called.
 */
export class Withheld {
  private readonly entries: Entry[] = [];
  private readonly sequels: (() => void)[] = [];

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  /** `redo` puts the same changes onto the latest head, which a compaction may have replaced in spite of the lock. */
  add(write: HeadWrite, redo: Entry["redo"]): void {
    this.entries.push({ write, redo });
  }

  /** For what has to wait until the changes are published or dropped. */
  afterwards(sequel: () => void): void {
    this.sequels.push(sequel);
  }

  /** Throws if a lock was lost, and then the flight has not ended. */
  async publishWith(end: (writes: readonly HeadWrite[]) => Promise<boolean | HeadRefusal>): Promise<boolean> {
    for (;;) {
      const outcome = await end(this.entries.flatMap(({ write }) => write ?? []));
      if (outcome === "unlocked") throw lockLost();
      if (outcome !== "stale") return outcome;
      for (const entry of this.entries) entry.write = await entry.redo();
    }
  }

  close(): void {
    for (const sequel of this.sequels.splice(0)) sequel();
  }
}
