import { isOpen, type StepChange } from "./job.js";

/** Fits the steps of a gateway that has taken a job over, and knows nothing of its history, onto that history. */
export class Continuation {
  /** The ids that are used up. */
  private readonly ended = new Set<string>();
  private readonly running = new Set<string>();
  /** The id in the job of each open step, by the gateway's id for it. */
  private readonly ids = new Map<string, string>();

  constructor(history: readonly StepChange[]) {
    for (const { step, attempt } of history) {
      if (!isOpen(step)) this.ended.add(step.id);
      if (isOpen(step) && attempt) this.running.add(step.id);
      else this.running.delete(step.id);
    }
  }

  /** Whether it is a hit on a step that the job had open: its run has ended unwatched, and a hit names no output. */
  lacksLog({ step }: StepChange): boolean {
    return step.outcome === "CACHED" && this.running.has(step.id) && !this.ended.has(step.id);
  }

  /** Gives nothing for a hit on a step that the job has listed already. */
  fit(change: StepChange): StepChange | undefined {
    const { step } = change;
    const isHit = step.outcome === "CACHED" && !this.ids.has(step.id);
    if (isHit && this.ended.has(step.id)) return undefined;
    const id = this.ids.get(step.id) ?? this.freeId(step.id);
    if (isOpen(step)) {
      this.ids.set(step.id, id);
      return { ...change, step: { ...step, id } };
    }
    this.ids.delete(step.id);
    this.ended.add(id);
    // The flight counts the former gateway's waiter as another caller.
    const isOwn = this.running.has(id) && (step.outcome === "SHARED" || step.outcome === "CACHED");
    return { ...change, step: { ...step, id, ...(isOwn && { outcome: "EXECUTED", savedMs: undefined }) } };
  }

  private freeId(given: string): string {
    let id = given;
    for (let times = 2; this.ended.has(id); times++) id = `${given.split("-")[0]}-${times}`;
    return id;
  }
}
