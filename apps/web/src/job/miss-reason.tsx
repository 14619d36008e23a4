import type { VNode } from "preact";
import { useQuery } from "../api/use-query.js";
import { linkTo, linkWith } from "../shell/route.js";
import { Ago } from "../ui/figures.js";
import { count } from "../ui/format.js";
import type { Step } from "./step.js";

const REASON = `query ($job: ID!, $step: ID!) {
  job(id: $job) { step(id: $step) { missReason {
    rootStepId rootSummary changeCount
    changes { input name change aspect within before after }
    comparedWith { jobId stepId at }
  } } }
}`;

interface Change extends Readonly<Record<"aspect" | "within" | "before" | "after", string | null>> {
  readonly input: string;
  readonly name: string;
  readonly change: string;
}

interface Reason {
  readonly rootStepId: string;
  readonly rootSummary: string;
  readonly changeCount: number;
  readonly changes: readonly Change[];
  readonly comparedWith: { readonly jobId: string; readonly stepId: string; readonly at: string } | null;
}

interface Props {
  readonly job: string;
  readonly step: Step;
  /** As the timeline has it. Later steps can refine a reason, and a change of this asks again. */
  readonly summary: string;
}

export function MissReason({ job, step, summary }: Props): VNode {
  type Answer = { job: { step: { missReason: Reason | null } | null } | null };
  const { data, error } = useQuery<Answer>(REASON, { job, step: step.id }, { version: summary });
  const reason = data?.job?.step?.missReason;
  return (
    <section class="why" aria-label="Why it ran">
      <h3>Why it ran</h3>
      <p>{summary}</p>
      {error && <p class="muted">The details cannot be read: {error}</p>}
      {reason && <Details step={step} reason={reason} />}
    </section>
  );
}

function Details({ step, reason }: { step: Step; reason: Reason }): VNode {
  const { changes, changeCount, comparedWith, rootStepId } = reason;
  return (
    <>
      {rootStepId !== step.id && (
        <p>
          First cause: <a href={linkWith({ step: rootStepId, line: null })}>{reason.rootSummary}</a>
        </p>
      )}
      <ul>
        {changes.map((change, at) => (
          <ChangeItem key={at} {...change} />
        ))}
        {changeCount > changes.length && <li>and {count(changeCount - changes.length)} more</li>}
      </ul>
      {comparedWith && (
        <p class="muted">
          Compared with{" "}
          <a href={linkTo(`/jobs/${comparedWith.jobId}`, { step: comparedWith.stepId })}>
            its run <Ago time={comparedWith.at} />
          </a>
        </p>
      )}
    </>
  );
}

function ChangeItem({ input, name, change, aspect, within, before, after }: Change): VNode {
  return (
    <li>
      <span class="muted">{input.toLowerCase()}</span> <code>{name}</code>{" "}
      <span class="muted">
        {change.toLowerCase()}
        {aspect && ` (${aspect})`}
        {within && ` in ${within}`}
      </span>
      {before !== null && <del>{before}</del>}
      {after !== null && <ins>{after}</ins>}
    </li>
  );
}
