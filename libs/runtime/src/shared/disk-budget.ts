import { messageOf } from "#pipeline";
import { type Note, readLedger, writeLedger } from "./disk-ledger.js";

/** Tiny things would never fill a budget, and the ledger is written whole. */
const MOST_THINGS = 20_000;
const SAVE_MS = 5000;
const RETRY_MS = 60_000;

/** Something on a worker's disk that can be made or fetched again. */
export interface Evictable {
  /** Unique on this worker, and the same after a restart. */
  readonly name: string;
  /** Without the bytes of what it rests on. */
  readonly bytes: number;
  /** The name of a thing that has to stay for as long as this one does. */
  readonly restsOn?: string;
  /** Nobody uses the thing while this runs. A crash must leave it whole or gone: rename first, then delete. */
  remove(): Promise<void>;
}

export interface DiskUsage {
  readonly bytes: number;
  readonly budget: number;
}

/** What one user, such as a step, has in use. */
export interface DiskLease {
  /**
   * Keeps the thing of this name, which need not exist yet, until the release. It waits for a removal that has already
   * begun, so look whether the thing is there only afterwards.
   */
  use(name: string): Promise<void>;
  release(): void;
}

interface Entry {
  readonly thing: Evictable;
  lastUse: number;
  failedAt?: number;
}

/** Evicts the least recently used things, in the background, whenever a worker has more than its budget. */
export class DiskBudget {
  private readonly entries = new Map<string, Entry>();
  /** By name, how many leases and other things need it. */
  private readonly needs = new Map<string, number>();
  private bytes = 0;
  private clock = 0;
  private removal?: { readonly name: string; readonly ended: Promise<void> };
  private evicting = Promise.resolve();
  private passIsDue = false;
  private saving = Promise.resolve();
  private saveTimer?: NodeJS.Timeout;
  private closed = false;

  private constructor(
    private readonly file: string,
    private readonly budget: number,
    private readonly warn: (message: string) => void,
    private readonly earlier: Map<string, Note>,
  ) {
    for (const { lastUse } of earlier.values()) this.clock = Math.max(this.clock, lastUse);
  }

  /** `file` remembers sizes and order. What exists is for the things' owners to say, with `restore`. */
  static async open(file: string, budget: number, warn: (message: string) => void): Promise<DiskBudget> {
    return new DiskBudget(file, budget, warn, await readLedger(file));
  }

  /** Enters a new thing, or a new size for a known one, as just used. */
  add(thing: Evictable): void {
    this.enter(thing, this.tick());
  }

  /** Enters a thing that was found on the disk, in its old place. One that the file lacks is newer than the file. */
  restore(thing: Evictable): void {
    this.enter(thing, this.noteOn(thing.name)?.lastUse ?? this.tick());
  }

  /** Restores `things`, and forgets all others whose names start with `prefix`. */
  restoreOnly(prefix: string, things: readonly Evictable[]): void {
    const found = new Set(things.map(({ name }) => name));
    for (const name of this.entries.keys()) if (name.startsWith(prefix) && !found.has(name)) this.forget(name);
    for (const thing of things) this.restore(thing);
  }

  /** The size that a thing has, or had before the restart, which saves measuring it. */
  sizeOf(name: string): number | undefined {
    return this.noteOn(name)?.bytes;
  }

  /** For a thing that has gone in some other way. */
  forget(name: string): void {
    this.earlier.delete(name);
    const thing = this.entries.get(name)?.thing;
    if (!thing) return;
    this.entries.delete(name);
    this.bytes -= thing.bytes;
    if (thing.restsOn !== undefined) this.need(thing.restsOn, -1);
    this.saveSoon();
  }

  lease(): DiskLease {
    const names = new Set<string>();
    let released = false;
    return {
      use: async (name) => {
        if (!released && !names.has(name)) {
          names.add(name);
          this.need(name, 1);
        }
        if (this.removal?.name === name) await this.removal.ended;
      },
      release: () => {
        if (released) return;
        released = true;
        for (const name of names) {
          this.need(name, -1);
          this.touch(name);
        }
        this.changed();
      },
    };
  }

  usage(): DiskUsage {
    return { bytes: this.bytes, budget: this.budget };
  }

  /** Removes all that is not in use. */
  prune(): Promise<void> {
    for (const entry of this.entries.values()) entry.failedAt = undefined;
    return (this.evicting = this.evicting.then(() => this.evictWhile(() => true)));
  }

  /** Resolves when the evictions that are due now have been made. */
  settled(): Promise<void> {
    return this.evicting;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.evicting;
    await this.save();
  }

  private noteOn(name: string): Note | undefined {
    const entry = this.entries.get(name);
    return entry ? { bytes: entry.thing.bytes, lastUse: entry.lastUse } : this.earlier.get(name);
  }

  private enter(thing: Evictable, lastUse: number): void {
    this.forget(thing.name);
    this.entries.set(thing.name, { thing, lastUse });
    this.bytes += thing.bytes;
    if (thing.restsOn !== undefined) this.need(thing.restsOn, 1);
    this.changed();
  }

  private need(name: string, change: 1 | -1): void {
    const count = (this.needs.get(name) ?? 0) + change;
    if (count > 0) this.needs.set(name, count);
    else this.needs.delete(name);
  }

  /** To use a thing is to use what it rests on. */
  private touch(name: string): void {
    const entry = this.entries.get(name);
    if (!entry) return;
    entry.lastUse = this.tick();
    if (entry.thing.restsOn !== undefined) this.touch(entry.thing.restsOn);
  }

  /** Uses are counted and not timed, so a clock that is set back changes no order. */
  private tick(): number {
    return ++this.clock;
  }

  private readonly isOver = (): boolean => this.bytes > this.budget || this.entries.size > MOST_THINGS;

  private changed(): void {
    this.saveSoon();
    if (this.passIsDue || !this.isOver()) return;
    this.passIsDue = true;
    this.evicting = this.evicting.then(async () => {
      // The step that made the change gets its answer first.
      await new Promise(setImmediate);
      this.passIsDue = false;
      await this.evictWhile(this.isOver);
    });
  }

  private async evictWhile(isWanted: () => boolean): Promise<void> {
    while (!this.closed && isWanted()) {
      const entry = this.leastRecentlyUsed();
      if (!entry) return;
      this.removal = { name: entry.thing.name, ended: this.remove(entry) };
      await this.removal.ended;
      this.removal = undefined;
    }
  }

  private leastRecentlyUsed(): Entry | undefined {
    const retryBefore = performance.now() - RETRY_MS;
    let least: Entry | undefined;
    for (const entry of this.entries.values()) {
      if (least && least.lastUse <= entry.lastUse) continue;
      if (!this.needs.has(entry.thing.name) && (entry.failedAt ?? retryBefore) <= retryBefore) least = entry;
    }
    return least;
  }

  private async remove(entry: Entry): Promise<void> {
    try {
      await entry.thing.remove();
      if (this.entries.get(entry.thing.name) === entry) this.forget(entry.thing.name);
    } catch (error) {
      entry.failedAt = performance.now();
      this.warn(`cannot evict ${entry.thing.name} from the worker's disk: ${messageOf(error)}`);
    }
  }

  private saveSoon(): void {
    if (!this.closed) this.saveTimer ??= setTimeout(() => void this.save(), SAVE_MS).unref();
  }

  private save(): Promise<void> {
    clearTimeout(this.saveTimer);
    this.saveTimer = undefined;
    const notes = Array.from(this.entries, ([name, { thing, lastUse }]) => ({ name, bytes: thing.bytes, lastUse }));
    return (this.saving = this.saving
      .then(() => writeLedger(this.file, notes))
      .catch((error) => this.warn(`cannot write ${this.file}: ${messageOf(error)}`)));
  }
}
