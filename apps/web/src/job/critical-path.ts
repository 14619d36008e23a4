import type { Step } from "./step.js";

/**
 * The steps that the job's end waited for: the last to finish, then the last to finish of those that it needed, and so
 * on. A service lasts until its users are done, so it is on no path.
 */
export function criticalPath(steps: readonly Step[]): Set<string> {
  const byId = new Map(steps.map((step) => [step.id, step]));
  const path = new Set<string>();
  const endOf = ({ finishedAt, look }: Step): number =>
    finishedAt ?? (look === "running" ? Infinity : Number.MAX_SAFE_INTEGER);
  const lastOf = (some: readonly (Step | undefined)[]): Step | undefined =>
    some.reduce<Step | undefined>((last, step) => {
      if (!step || step.kind === "service" || path.has(step.id)) return last;
      return last && endOf(last) > endOf(step) ? last : step;
    }, undefined);
  for (let step = lastOf(steps); step; step = lastOf(step.waitedFor.map((id) => byId.get(id)))) path.add(step.id);
  return path;
}
