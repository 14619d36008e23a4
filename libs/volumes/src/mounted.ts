import { messageOf } from "#pipeline";
import type { RunMount, RunResult } from "#runtime";
import type { Contents } from "./heads.js";
import { freeOnAbort, type HeldLocks } from "./locks.js";
import type { Visit } from "./visit.js";

export interface Stay {
  readonly visit: Visit;
  readonly targets: readonly string[];
  /** How far Redis's clock is ahead, in milliseconds. */
  readonly skew: number;
  readonly onPublished: (contents: Contents) => void;
  readonly onLeft: () => void;
}

/** One step's volumes, ready to be mounted. `close` has to be called. */
export class MountedVolumes {
  private left = false;

  constructor(
    private readonly stays: readonly Stay[],
    private readonly locks: HeldLocks | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  mountAt(target: string, readOnly?: boolean): RunMount {
    const { folder, tree } = (this.stays.find(({ targets }) => targets.includes(target)) as Stay).visit.copy;
    return { kind: "volume", target, folder: folder.path, tree, readOnly };
  }

  /** Runs the command, and then publishes its writes, also if it failed, but not if it was killed. */
  async during(signal: AbortSignal, run: (signal: AbortSignal) => Promise<RunResult>): Promise<RunResult> {
    if (this.stays.length === 0) return run(signal);
    signal.throwIfAborted();
    const startedAt = Date.now();
    const kill = new AbortController();
    let doomed: Promise<(() => void)[]> | undefined;
    const onAbort = (): void => {
      doomed = Promise.all(this.stays.map(({ visit }) => visit.copy.casualties.doom(startedAt)));
      void doomed.then(() => kill.abort(signal.reason));
    };
    signal.addEventListener("abort", onAbort);
    let result: RunResult | undefined;
    try {
      result = await run(kill.signal);
    } finally {
      signal.removeEventListener("abort", onAbort);
      if (doomed) for (const confirm of await doomed) confirm();
      else if (!result || wasKilled(result)) for (const { visit } of this.stays) visit.copy.casualties.mourn(startedAt);
    }
    signal.throwIfAborted();
    if (!wasKilled(result)) await freeOnAbort(this.locks, signal, this.leave(signal));
    return result;
  }

  async close(): Promise<void> {
    await this.leave().catch((error) => this.warn(`cannot leave a cache volume: ${messageOf(error)}`));
  }

  /** With a signal, it publishes unless that aborts first. */
  private async leave(signal?: AbortSignal): Promise<void> {
    if (this.left) return;
    this.left = true;
    const leaving = this.stays.map(async ({ visit, skew, onPublished, onLeft }) => {
      const published = await visit.leave(signal && { skew, signal }).finally(onLeft);
      if (published) onPublished(published);
    });
    await Promise.allSettled(leaving);
    await Promise.all(leaving);
  }
}

/** 128 itself is no signal's: git fails with it. */
function wasKilled({ exitCode, outOfMemory }: RunResult): boolean {
  return (exitCode > 128 && exitCode < 192) || (outOfMemory && exitCode !== 0);
}
