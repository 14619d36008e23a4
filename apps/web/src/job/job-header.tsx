import type { VNode } from "preact";
import { endedIn, endOf, hitsIn, isOpen, type Job, lookOf } from "../api/job.js";
import { plainText } from "../log/ansi.js";
import { linkTo } from "../shell/route.js";
import { Ago, Badge, Fact } from "../ui/figures.js";
import { duration, percent } from "../ui/format.js";
import { useNow } from "../ui/hooks.js";
import { Cancel } from "./cancel.js";

export interface JobDetails extends Job {
  readonly priority: number;
  readonly error: string | null;
}

interface Props {
  readonly job: JobDetails;
  readonly failedStep: string | undefined;
  readonly canCancel: boolean;
}

export function JobHeader({ job, failedStep, canCancel }: Props): VNode {
  const { id, name, status, project, scope, summary, error } = job;
  const now = useNow(isOpen(status) ? 500 : undefined);
  return (
    <header class="job-header">
      <div class="job-title">
        <h1 class="clipped" title={name}>
          {name || id}
        </h1>
        <span role="status" aria-label="Job status">
          <Badge look={lookOf(status)} />
        </span>
        {failedStep && <a href={linkTo(`/jobs/${id}`, { step: failedStep })}>Show the failed step</a>}
        {isOpen(status) && <Cancel job={job} isAllowed={canCancel} />}
      </div>
      <dl class="facts">
        <Fact name="Took">{duration(endOf(job, now) - Date.parse(job.createdAt))}</Fact>
        <Fact name="Hit rate">{percent(hitsIn(summary), endedIn(summary))}</Fact>
        <Fact name="Compute saved">{duration(summary.savedMs)}</Fact>
        <Fact name="Compute used">{duration(summary.computeMs)}</Fact>
        <Fact name="Project">{project && <a href={linkTo("/jobs", { project })}>{project}</a>}</Fact>
        <Fact name="Scope">{scope && <a href={linkTo("/jobs", { project, scope })}>{scope}</a>}</Fact>
        <Fact name="Priority">{job.priority}</Fact>
        <Fact name="Created">
          <Ago time={job.createdAt} />
        </Fact>
        <Fact name="ID">
          <code>{id}</code>
        </Fact>
      </dl>
      {error && <Failure text={error} />}
    </header>
  );
}

function Failure({ text }: { text: string }): VNode {
  const [first, ...rest] = text.trimEnd().split("\n").map(plainText);
  if (rest.length === 0) return <p class="problem">{first}</p>;
  return (
    <details class="problem">
      <summary class="clipped">{first}</summary>
      <pre tabIndex={0}>{[first, ...rest].join("\n")}</pre>
    </details>
  );
}
