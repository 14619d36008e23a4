import type { VNode } from "preact";
import { type Job, JOB_FIELDS } from "../api/job.js";
import { useQuery } from "../api/use-query.js";
import { linkWith, setParams } from "../shell/route.js";
import { Choice, Search } from "../ui/controls.js";
import { capitalised } from "../ui/format.js";
import { useSettled, useTitle } from "../ui/hooks.js";
import { useKeys } from "../ui/keys.js";
import { Empty, QueryState } from "../ui/states.js";
import { JobTable } from "./job-table.js";

const JOBS = `query ($status: [JobStatus!], $search: String, $project: String, $scope: String, $after: String) {
  jobs(first: 50, status: $status, search: $search, project: $project, scope: $scope, after: $after) {
    nodes { ${JOB_FIELDS} }
    pageInfo { hasNextPage endCursor }
  }
}`;

interface Page {
  readonly nodes: readonly Job[];
  readonly pageInfo: { readonly hasNextPage: boolean; readonly endCursor: string | null };
}

const STATUSES = new Map([
  ["active", ["QUEUED", "RUNNING"]],
  ["succeeded", ["SUCCEEDED"]],
  ["failed", ["FAILED"]],
  ["cancelled", ["CANCELLED"]],
]);

const TEXT_FILTERS = ["search", "project", "scope"] as const;

/** The list as it was last seen, for the way back from a job. */
export let jobsLink = "#/jobs";

export function JobsPage({ params }: { params: URLSearchParams }): VNode {
  useTitle("Jobs");
  jobsLink = linkWith({});
  const asked = new URLSearchParams(useSettled(String(params), 120));
  const variables = Object.fromEntries([...TEXT_FILTERS, "after"].map((name) => [name, asked.get(name) || undefined]));
  const status = STATUSES.get(asked.get("status") ?? "");
  const result = useQuery<{ jobs: Page }>(JOBS, { ...variables, status }, { everyMs: 2000 });
  const jobs = result.data?.jobs;
  const filter = (name: string) => (value: string) => setParams({ [name]: value, after: null });
  useKeys({ j: () => moveFocus(1), k: () => moveFocus(-1) });
  return (
    <div class="page">
      <h1>Jobs</h1>
      <div class="toolbar" role="search">
        <Search id="filter" label="Filter by name" value={params.get("search") ?? ""} onInput={filter("search")} />
        <Search label="Project" value={params.get("project") ?? ""} onInput={filter("project")} />
        <Search label="Scope" value={params.get("scope") ?? ""} onInput={filter("scope")} />
        <Choice
          label="Status"
          value={params.get("status") ?? ""}
          options={[["", "All"], ...Array.from(STATUSES.keys(), (name) => [name, capitalised(name)] as const)]}
          onChange={filter("status")}
        />
      </div>
      <QueryState {...result} />
      {jobs && (jobs.nodes.length > 0 ? <JobTable jobs={jobs.nodes} /> : <NoJobs isFiltered={asked.size > 0} />)}
      <div class="toolbar paging">
        {params.has("after") && <a href={linkWith({ after: null })}>Newest jobs</a>}
        {jobs?.pageInfo.hasNextPage && <a href={linkWith({ after: jobs.pageInfo.endCursor })}>Older jobs</a>}
      </div>
    </div>
  );
}

function NoJobs({ isFiltered }: { isFiltered: boolean }): VNode {
  return isFiltered ? (
    <Empty title="No job matches">
      <p>A project or a scope has to be given in full.</p>
      <a href="#/jobs">Clear the filters</a>
    </Empty>
  ) : (
    <Empty title="No jobs yet">
      <p>Run a Dagger pipeline on this farm, and it appears here.</p>
      <pre>{`windrow login ${new URL(".", location.href).href.slice(0, -1)}\nwindrow run -- node pipeline.js`}</pre>
    </Empty>
  );
}

function moveFocus(by: number): void {
  const links = [...document.querySelectorAll<HTMLElement>("a.job-name")];
  links[Math.max(0, links.findIndex((link) => link === document.activeElement) + by)]?.focus();
}
