import { computeMsOf } from "#jobs";
import type { StepView } from "#protocol";
import { type EarlierRun, EVICTED, FAILED_BEFORE, NEW, type Reason, type Verdict } from "./reason.js";
import { SERVICE } from "./unchanged.js";

export interface MissReason extends Verdict {
  readonly comparedWith?: EarlierRun;
  readonly parentStepId?: string;
  readonly rootStepId: string;
  readonly rootSummary: string;
}

export interface RootCause {
  readonly reason: MissReason;
  readonly rootStepIds: string[];
  stepCount: number;
  durationMs: number;
}

export interface Report {
  /** By step. */
  readonly reasons: ReadonlyMap<string, MissReason>;
  /** The costliest first. */
  readonly causes: readonly RootCause[];
}

export function needsReason({ outcome }: Pick<StepView, "outcome">): boolean {
  return outcome !== "CACHED";
}

/** Puts a job's stored reasons together. Its steps come in the order in which it met them. */
export function reportOf(steps: readonly StepView[], stored: ReadonlyMap<string, Reason>): Report {
  const settled = withoutUsurpers(steps, stored);
  const [own, ids, before] = [new Map<string, Reason>(), new Map<string, string>(), new Map<string, StepView>()];
  for (const step of steps) {
    const reason = step.kind === "service" ? SERVICE : (repeated(before.get(step.key)) ?? settled.get(step.key));
    if (step.state !== "CANCELLED") before.set(step.key, step);
    if (!reason || !needsReason(step)) continue;
    own.set(step.id, reason);
    if (!ids.has(step.key)) ids.set(step.key, step.id);
  }

  const ran = steps.filter(({ id }) => own.has(id));
  const reasons = new Map<string, MissReason>();
  const causes = new Map<string, RootCause>();
  const causeOfRoot = new Map<string, RootCause>();
  for (const step of parentsFirst(ran, (id) => ids.get(own.get(id)?.parent ?? ""))) {
    const { cause, summary, changes, changeCount, earlier, parent } = own.get(step.id) as Reason;
    const parentStepId = ids.get(parent ?? "");
    const { rootStepId, rootSummary } = reasons.get(parentStepId ?? "") ?? {
      rootStepId: step.id,
      rootSummary: summary,
    };
    const verdict = { cause, summary, changes, changeCount };
    const reason = { ...verdict, comparedWith: earlier, parentStepId, rootStepId, rootSummary };
    reasons.set(step.id, reason);
    if (rootStepId === step.id) {
      const same = JSON.stringify(verdict);
      const group = causes.get(same) ?? { reason, rootStepIds: [], stepCount: 0, durationMs: 0 };
      group.rootStepIds.push(step.id);
      causes.set(same, group);
      causeOfRoot.set(step.id, group);
    }
    const group = causeOfRoot.get(rootStepId) as RootCause;
    group.stepCount++;
    group.durationMs += computeMsOf(step);
  }
  return { reasons, causes: [...causes.values()].sort((a, b) => b.durationMs - a.durationMs) };
}

/** For a key that the job has had a result of already. */
function repeated(before: StepView | undefined): Reason | undefined {
  return before && (before.outcome === "FAILED" ? FAILED_BEFORE : EVICTED);
}

/**
 * A step that was added, or a matrix's new cell, looks like an edit of its neighbour. Only the whole job shows that the
 * neighbour is still there, unchanged or under a nearer step.
 */
function withoutUsurpers(steps: readonly StepView[], stored: ReadonlyMap<string, Reason>): Map<string, Reason> {
  const least = new Map<string, number>(steps.map(({ key }) => [key, -1]));
  for (const { earlier, distance = 0 } of stored.values()) {
    if (earlier) least.set(earlier.key, Math.min(distance, least.get(earlier.key) ?? Infinity));
  }
  const isUsurper = (key: string, { earlier, distance = 0 }: Reason): boolean =>
    earlier !== undefined && earlier.key !== key && (least.get(earlier.key) as number) < distance;
  return new Map(Array.from(stored, ([key, reason]) => [key, isUsurper(key, reason) ? NEW : reason]));
}

/** A step is nearly always listed after its parent. */
function parentsFirst(steps: readonly StepView[], parentOf: (id: string) => string | undefined): StepView[] {
  const pending = new Map(steps.map((step) => [step.id, step]));
  return steps.flatMap((first) => {
    const line: StepView[] = [];
    for (let step = pending.get(first.id); step; step = pending.get(parentOf(step.id) ?? "")) {
      pending.delete(step.id);
      line.unshift(step);
    }
    return line;
  });
}
