import type { StepView } from "#protocol";
import type { Fields } from "./fields.js";
import { computeMsOf, type JobSummary } from "./job.js";

const STANDINGS = ["queued", "running", "executed", "cached", "shared", "failed", "cancelled"] as const;
type Standing = (typeof STANDINGS)[number];

/** The count of a summary that a step belongs to. */
export function standingOf({ state, outcome }: StepView): Standing {
  return (outcome ?? state).toLowerCase() as Standing;
}

/** From the counts in a job's hash. A job that has ended waits for no step. */
export function summaryIn(fields: Fields, hasEnded: boolean): JobSummary {
  const read = (name: string): number => Number(fields[`sum:${name}`] ?? 0);
  const counts = Object.fromEntries(STANDINGS.map((name) => [name, read(name)])) as Record<Standing, number>;
  const steps = STANDINGS.reduce((sum, name) => sum + counts[name], 0);
  const left = hasEnded && { queued: 0, running: 0, cancelled: counts.cancelled + counts.queued + counts.running };
  return { ...counts, ...left, steps, computeMs: read("computeMs"), savedMs: read("savedMs") };
}

/** For a job whose hash has no counts. */
export function summaryOf(steps: readonly StepView[]): JobSummary {
  const sums: Record<string, number> = {};
  for (const step of steps) {
    const amounts = { [standingOf(step)]: 1, computeMs: computeMsOf(step), savedMs: step.savedMs ?? 0 };
    for (const [name, amount] of Object.entries(amounts)) sums[`sum:${name}`] = (sums[`sum:${name}`] ?? 0) + amount;
  }
  return summaryIn(Object.fromEntries(Object.entries(sums).map(([name, sum]) => [name, String(sum)])), false);
}
