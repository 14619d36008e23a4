import { InfrastructureError, messageOf, unlessAborted } from "#pipeline";
import type { Runtime } from "#runtime";

/** How long one check may take. */
const CHECK_MS = 10_000;

/** Whether a worker's runtime can start commands, and for how long it has not. */
export class Fitness {
  private unfit?: { readonly since: number; readonly cause: string };
  private checks = 0;

  /** `onDown` is called when the runtime is found to be down, and not just slow. */
  constructor(
    private readonly runtime: Runtime,
    private readonly patienceMs: number,
    private readonly onDown: (fault: string) => void,
  ) {}

  get fault(): string | undefined {
    return this.unfit?.cause;
  }

  /** Whether the runtime has been away for too long to be waited for. */
  get isLost(): boolean {
    return this.unfit !== undefined && Date.now() - this.unfit.since > this.patienceMs;
  }

  /** It never joins a check that is under way: that one may have passed just before the runtime went. */
  readonly check = async (): Promise<void> => {
    const { runtime } = this;
    if (!runtime.check) return;
    const [late, ms] = [new AbortController(), Math.min(CHECK_MS, this.patienceMs)];
    const giveUp = (): void => late.abort(new InfrastructureError(`the runtime gave no answer in ${ms / 1000} s`));
    const timer = setTimeout(giveUp, ms);
    this.checks++;
    try {
      await unlessAborted([late.signal], async () => runtime.check?.(late.signal));
      this.unfit = undefined;
    } catch (error) {
      this.unfit = { since: this.unfit?.since ?? Date.now(), cause: messageOf(error) };
      if (!late.signal.aborted) this.onDown(this.unfit.cause);
      throw error;
    } finally {
      this.checks--;
      clearTimeout(timer);
    }
  };

  /** For a worker whose slots are full, and which would otherwise not look. */
  refresh(): void {
    if (this.checks === 0) this.check().catch(() => undefined);
  }
}
