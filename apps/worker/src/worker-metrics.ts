import { type Direction, Instruments } from "#metrics";
import { CancelledError, CommandError, InputError, messageOf, STEP_KINDS } from "#pipeline";
import type { Logger } from "#service";
import type { AttemptObserver } from "#steps";

const RESULTS = ["succeeded", "failed", "cancelled", "fault"] as const;
type Result = (typeof RESULTS)[number];

export interface WorkerState {
  readonly ready: boolean;
  readonly slots: number;
  readonly busy: number;
  readonly disk: { readonly bytes: number; readonly budget: number };
}

/** What one worker does. No name is a gateway's too, so a sum over all targets counts nothing twice. */
export class WorkerMetrics {
  private readonly all = new Instruments();
  private readonly attempts = this.all.counter("windrow_attempts_total", "Attempts at steps.", "kind", "result");
  private readonly running = this.all.gauge("windrow_attempts_running", "Attempts that are under way.");
  private readonly traffic = this.all.counter("windrow_volume_bytes_total", "Cache volumes' traffic.", "direction");
  private readonly lockWaits = this.all.histogram("windrow_volume_lock_wait_seconds", "Waits for LOCKED volumes.");
  private readonly ready = this.all.gauge("windrow_local_ready", "Whether this worker takes commands.");
  private readonly slots = this.all.gauge("windrow_local_slots", "This worker's slots for commands.", "state");
  private readonly disk = this.all.gauge("windrow_local_disk_bytes", "What this worker keeps between steps.");
  private readonly diskBudget = this.all.gauge("windrow_local_disk_budget_bytes", "What it may keep.");

  constructor(private readonly log: Logger) {
    for (const kind of STEP_KINDS) for (const result of RESULTS) this.attempts.inc({ kind, result }, 0);
    for (const direction of ["download", "upload"] as const) this.countTraffic(direction, 0);
  }

  get contentType(): string {
    return this.all.contentType;
  }

  readonly observeAttempt: AttemptObserver = (team, attempt, { work, origin }) => {
    const kind = work.kind === "exec" && work.call ? "call" : work.kind;
    const [ids, startedAt] = [{ team, ...origin, attempt, kind }, Date.now()];
    this.running.inc();
    this.log.debug(ids, "an attempt began");
    return (ending) => {
      const result = resultOf(ending);
      this.running.dec();
      this.attempts.inc({ kind, result });
      const fields = { ...ids, result, durationMs: Date.now() - startedAt };
      // The message of a command's failure, or of a caller's mistake, is users' text.
      if (result !== "fault") return this.log.info(fields, "an attempt ended");
      const cause = "error" in ending ? messageOf(ending.error) : "it was no longer this worker's when it had ended";
      this.log.warn(fields, `a step met a fault: ${cause}`);
    };
  };

  readonly countTraffic = (direction: Direction, bytes: number): void => this.traffic.inc({ direction }, bytes);

  readonly countLockWait = (ms: number): void => this.lockWaits.observe(ms / 1000);

  text({ ready, slots, busy, disk }: WorkerState): Promise<string> {
    this.ready.set(ready ? 1 : 0);
    this.slots.set({ state: "busy" }, busy);
    this.slots.set({ state: "free" }, ready ? slots - busy : 0);
    this.disk.set(disk.bytes);
    this.diskBudget.set(disk.budget);
    return this.all.text();
  }
}

function resultOf(ending: Parameters<ReturnType<AttemptObserver>>[0]): Result {
  if ("committed" in ending) return ending.committed ? "succeeded" : "fault";
  if (ending.error instanceof CancelledError) return "cancelled";
  return ending.error instanceof CommandError || ending.error instanceof InputError ? "failed" : "fault";
}
