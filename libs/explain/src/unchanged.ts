import type { Step } from "#pipeline";
import { EVICTED, FAILED_BEFORE, plainVerdict, type Verdict } from "./reason.js";
import type { Entry } from "./sheet.js";
import { spellDuration } from "./summary.js";

/** A step that has no usable record. */
export interface Miss {
  readonly step: Step;
  /** When its record was looked for. */
  readonly at: number;
  /** Whether it had one, which was refused. */
  readonly hadRecord: boolean;
}

export const SERVICE = plainVerdict("NEVER_CACHED", "a service is started for each run that needs it");

/** For a step whose key is new each time. */
export function whyNeverCached(step: Step): Verdict | undefined {
  const because = (summary: string): Verdict => plainVerdict("NEVER_CACHED", summary);
  if (step.kind === "http") return because("a download is checked with its server in each run");
  if (step.kind === "push") return because("a registry is sent whatever it lacks");
  if (step.kind === "git" && step.args.from.some(({ scope }) => scope !== undefined)) {
    return because("the repository's address means something to this run alone");
  }
  if (step.kind !== "call" || !("nonce" in step.args) || step.args.nonce === undefined) return undefined;
  const { keeping } = step.details();
  if (keeping === "never") return because("the function's cache policy is never");
  if (keeping === "session") return because("the function's cache policy is session");
  return because("the function's result holds another run's secrets, volatile variables or files");
}

/** For a step whose key has been run before. `maxAgeMs` is how long the cache keeps what is not used. */
export function whyAgain({ step, at, hadRecord }: Miss, earlier: Entry | undefined, maxAgeMs: number): Verdict {
  const ageMs = earlier ? at - earlier.startedAt : Infinity;
  const details = step.kind === "call" ? step.details() : undefined;
  if (details?.hasNewReadings) {
    return plainVerdict("FILES_CHANGED", "files changed at a default path of a function that it calls");
  }
  if (earlier?.outcome === "failed") return FAILED_BEFORE;
  if (earlier?.outcome === "cancelled")
    return plainVerdict("CANCELLED_BEFORE", "it was stopped before its end last time");
  if (typeof details?.keeping === "number" && ageMs >= details.keeping) {
    return plainVerdict("EXPIRED", `the function's result is kept for ${spellDuration(details.keeping)}`);
  }
  if (hadRecord) return details ? EVICTED : plainVerdict("EVICTED", "the store no longer had its result's files");
  if (ageMs < maxAgeMs) return EVICTED;
  return plainVerdict("EXPIRED", `its result was older than the ${spellDuration(maxAgeMs)} that an unused one is kept`);
}
