import type { Stamp, VolumeFolder } from "#runtime";
import { statOf } from "./stamps.js";

const LOOK_MS = 250;

/** A look reads all of the machine's open files, so the next waits this many times as long as it took. */
const REST = 10;

/** A step's death may come to light this much later. */
const NOTICE_MS = 1000;

/** Files' times lag behind the clock by up to this. */
const TICK_MS = 10;

interface Look {
  readonly at: number;
  readonly open: ReadonlySet<string>;
}

interface Death {
  readonly since: number;
  until: number;
  readonly open: ReadonlySet<string>;
}

/**
 * Knows which files in a folder a killed step may have left half-written: those that were open for writing when it was
 * last seen alive, and those that changed from then until it was dead. A later write clears a file.
 */
export class Casualties {
  private looks: Look[] = [];
  private deaths: Death[] = [];
  private timer?: NodeJS.Timeout;
  private restsUntil = 0;

  constructor(private readonly folder: VolumeFolder) {}

  /** The inodes that are open for writing now. */
  async look(): Promise<ReadonlySet<string>> {
    const at = Date.now();
    const open = await this.folder.writers();
    const tooOld = this.looks.findLastIndex((look) => look.at <= at - NOTICE_MS);
    this.looks = [...this.looks.slice(Math.max(0, tooOld)), { at, open }];
    return open;
  }

  /** A dead step's files are closed, so while steps share the folder it has to be watched beforehand. */
  watch(isWanted: boolean): void {
    clearInterval(this.timer);
    if (isWanted) this.timer = setInterval(() => void this.lookIfIdle(), LOOK_MS).unref();
  }

  /** For a step that is about to be killed. Call what it gives once the step is dead. */
  async doom(startedAt: number): Promise<() => void> {
    const at = Date.now();
    const open = await this.look().catch(() => undefined);
    const death = { since: open ? at : startedAt, until: Infinity, open: open ?? new Set<string>() };
    this.deaths.push(death);
    return () => void (death.until = Date.now());
  }

  /** For a step that has turned out to be dead. */
  mourn(startedAt: number): void {
    const open = new Set(this.looks.flatMap((look) => [...look.open]));
    const [first] = this.looks;
    const since = first && first.at <= Date.now() - NOTICE_MS ? Math.max(first.at, startedAt) : startedAt;
    this.deaths.push({ since, until: Date.now(), open });
  }

  isSuspect(stamp: Stamp): boolean {
    if (this.deaths.length === 0) return false;
    const { isFile, inode, ctime } = statOf(stamp);
    const at = ctime * 1000;
    return (
      isFile && this.deaths.some(({ since, until, open }) => at <= until && (open.has(inode) || at >= since - TICK_MS))
    );
  }

  /** For when nothing unpublished is left in the folder. */
  clear(): void {
    [this.looks, this.deaths] = [[], []];
  }

  private async lookIfIdle(): Promise<void> {
    const began = Date.now();
    if (began < this.restsUntil) return;
    this.restsUntil = Infinity;
    await this.look().catch(() => undefined);
    this.restsUntil = Date.now() + REST * (Date.now() - began);
  }
}
