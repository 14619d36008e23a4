import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { endOf, isOpen, JOB_FIELDS } from "../api/job.js";
import type { Me } from "../api/me.js";
import { reachable } from "../api/request.js";
import { useQuery } from "../api/use-query.js";
import { jobsLink } from "../jobs/jobs-page.js";
import { setParams } from "../shell/route.js";
import { useCell } from "../ui/cell.js";
import { clamp } from "../ui/format.js";
import { useNow, useTitle } from "../ui/hooks.js";
import { focusOn, useKeys } from "../ui/keys.js";
import { Empty, QueryState } from "../ui/states.js";
import { criticalPath } from "./critical-path.js";
import { type JobDetails, JobHeader } from "./job-header.js";
import { MissCauses, useMisses } from "./miss-causes.js";
import { filterSteps, StepFilters } from "./step-filters.js";
import { StepPanel } from "./step-panel.js";
import { spanOf } from "./step.js";
import { Timeline } from "./timeline.js";
import { type LiveSteps, useSteps } from "./use-steps.js";

const JOB = `query ($id: ID!) { job(id: $id) { ${JOB_FIELDS} priority error } }`;

interface Props {
  readonly id: string;
  readonly params: URLSearchParams;
  readonly me: Me;
}

export function JobPage(props: Props): VNode {
  const [isMissing, setMissing] = useState(false);
  if (!isMissing) return <JobView {...props} onMissing={setMissing} />;
  return (
    <Empty title="No such job">
      <p>Jobs are kept for 7 days. This one may have expired, or belong to another team or project than your token.</p>
      <a href="#/jobs">Go to the jobs</a>
    </Empty>
  );
}

function JobView({ id, params, me, onMissing }: Props & { onMissing: (isMissing: boolean) => void }): VNode {
  const live = useSteps(id);
  const everyMs = live.status && !isOpen(live.status) ? undefined : 1500;
  const result = useQuery<{ job: JobDetails | null }>(JOB, { id }, { everyMs, version: live.status });
  const job = result.data?.job;
  useTitle(job?.name ?? "Job");
  useEffect(() => onMissing(job === null), [job, onMissing]);
  const failed = live.steps.findLast(({ look }) => look === "failed");
  return (
    <div class="job">
      <QueryState {...result} />
      {job && <JobHeader job={job} failedStep={failed?.id} canCancel={me.role !== "READ"} />}
      {job && <Steps job={job} live={live} params={params} />}
    </div>
  );
}

function Steps({ job, live, params }: { job: JobDetails; live: LiveSteps; params: URLSearchParams }): VNode {
  const { steps } = live;
  const critical = useMemo(() => criticalPath(steps), [steps]);
  const shown = filterSteps(steps, critical, params);
  const selected = steps.find(({ id }) => id === params.get("step"));
  const misses = useMisses(job);
  const isLogLarge = selected && params.get("view") === "log";
  const now = useNow(isOpen(job.status) ? 250 : undefined);
  const isReachable = useCell(reachable);

  const select = (step: string | undefined): void => setParams({ step, line: null });
  const move = (by: number): void => {
    const at = shown.findIndex((step) => step === selected);
    select(shown[clamp(at + by, 0, shown.length - 1)]?.id ?? selected?.id);
  };
  const close = (): void => {
    setParams({ step: null, line: null, view: null });
    queueMicrotask(() => focusOn("#steps"));
  };
  useKeys({ j: () => move(1), k: () => move(-1), Escape: selected ? close : () => location.assign(jobsLink) });

  return (
    <>
      {live.isInterrupted && isReachable && (
        <p class="banner" role="alert">
          Live updates of the steps are interrupted. Reconnecting… If this lasts, check that your proxy passes
          WebSockets.
        </p>
      )}
      {!isLogLarge && <MissCauses {...misses} />}
      {!isLogLarge && (
        <section class="card steps" aria-label="Steps">
          <StepFilters steps={steps} params={params} />
          {shown.length > 0 ? (
            <Timeline
              steps={shown}
              span={spanOf(steps, endOf(job, now))}
              critical={critical}
              reasons={misses.reasons}
              selected={selected}
              onSelect={select}
              onMove={move}
            />
          ) : (
            <NoSteps live={live} />
          )}
        </section>
      )}
      {selected && (
        <StepPanel
          key={selected.id}
          job={job}
          step={selected}
          steps={steps}
          reason={misses.reasons.get(selected.id)}
          params={params}
          onClose={close}
        />
      )}
    </>
  );
}

function NoSteps({ live: { steps, status } }: { live: LiveSteps }): VNode {
  if (steps.length > 0) return <Empty title="No step matches" />;
  if (!status) return <QueryState />;
  return <Empty title={isOpen(status) ? "Waiting for the first step" : "This job had no steps"} />;
}
