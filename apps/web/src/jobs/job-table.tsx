import type { VNode } from "preact";
import { endedIn, endOf, hitsIn, isOpen, type Job, lookOf, partsOf } from "../api/job.js";
import { linkWith } from "../shell/route.js";
import { Ago, Badge, Meter } from "../ui/figures.js";
import { count, duration, percent } from "../ui/format.js";
import { useNow } from "../ui/hooks.js";
import { Table } from "../ui/table.js";

export function JobTable({ jobs }: { jobs: readonly Job[] }): VNode {
  const now = useNow(jobs.some(({ status }) => isOpen(status)) ? 1000 : undefined);
  return (
    <Table
      label="Jobs"
      rows={jobs}
      columns={[
        { name: "Status", style: "status", cell: ({ status }) => <Badge look={lookOf(status)} /> },
        {
          name: "Job",
          style: "main",
          cell: ({ id, name }) => (
            <a class="job-name" href={`#/jobs/${id}`} title={name}>
              {name || id}
            </a>
          ),
        },
        { name: "Project", style: "optional name", cell: (job) => <Realm job={job} /> },
        { name: "Steps", style: "optional number", cell: ({ summary }) => count(summary.steps) },
        {
          name: "Hit rate",
          style: "optional",
          cell: ({ summary }) => (
            <>
              <Meter parts={partsOf(summary)} whole={summary.steps} /> {percent(hitsIn(summary), endedIn(summary))}
            </>
          ),
        },
        { name: "Saved", style: "optional number", cell: ({ summary }) => duration(summary.savedMs) },
        { name: "Took", style: "number", cell: (job) => duration(endOf(job, now) - Date.parse(job.createdAt)) },
        { name: "Created", style: "number muted", cell: ({ createdAt }) => <Ago time={createdAt} /> },
      ]}
    />
  );
}

function Realm({ job: { project, scope } }: { job: Job }): VNode {
  return (
    <>
      {project && <a href={linkWith({ project, after: null })}>{project}</a>}{" "}
      {scope && (
        <a class="tag" href={linkWith({ project, scope, after: null })}>
          {scope}
        </a>
      )}
    </>
  );
}
