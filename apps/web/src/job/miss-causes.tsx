import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { isOpen, type Job } from "../api/job.js";
import { useQuery } from "../api/use-query.js";
import { linkWith } from "../shell/route.js";
import { count, duration, plural } from "../ui/format.js";

const MISSES = `query ($id: ID!) {
  job(id: $id) { missCauses { reason { summary } rootStepIds stepCount durationMs } steps { id missReason { summary } } }
}`;

const FEW = 3;
const MOST = 50;

interface Cause {
  readonly reason: { readonly summary: string };
  readonly rootStepIds: readonly string[];
  readonly stepCount: number;
  readonly durationMs: number;
}

interface Answer {
  readonly job: {
    readonly missCauses: readonly Cause[];
    readonly steps: readonly { readonly id: string; readonly missReason: { readonly summary: string } | null }[];
  } | null;
}

export interface Misses {
  readonly causes: readonly Cause[];
  /** Each step's reason on one line, by its ID. */
  readonly reasons: ReadonlyMap<string, string | undefined>;
  readonly error?: string;
}

export function useMisses({ id, status }: Job): Misses {
  const { data, error } = useQuery<Answer>(MISSES, { id }, { everyMs: isOpen(status) ? 3000 : undefined });
  const reasons = useMemo(
    () => new Map(data?.job?.steps.map(({ id, missReason }) => [id, missReason?.summary])),
    [data],
  );
  return { causes: data?.job?.missCauses ?? [], reasons, error };
}

export function MissCauses({ causes, error }: Misses): VNode | null {
  const [isLong, setLong] = useState(false);
  if (causes.length === 0) return error ? <p class="muted">Why steps ran cannot be read: {error}</p> : null;
  return (
    <section class="causes" aria-label="Why steps ran">
      <h2>Why steps ran</h2>
      <ul>
        {causes.slice(0, isLong ? MOST : FEW).map(({ reason, rootStepIds: [step], stepCount, durationMs }) => (
          <li key={step}>
            <a class="clipped" href={linkWith({ step, line: null })} title={reason.summary}>
              {reason.summary}
            </a>
            <span class="muted">
              {plural(stepCount, "step")}, {duration(durationMs)}
            </span>
          </li>
        ))}
        {isLong && causes.length > MOST && <li class="muted">and {count(causes.length - MOST)} more</li>}
      </ul>
      {causes.length > FEW && (
        <button class="quiet" aria-expanded={isLong} onClick={() => setLong(!isLong)}>
          {isLong ? "Fewer" : `${count(causes.length - FEW)} more`}
        </button>
      )}
    </section>
  );
}
