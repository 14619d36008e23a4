import { InputError } from "#pipeline";
import { clientSettings } from "#settings/login";
import { askFarm, elapsedMs, JOB_SUMMARY, type JobSummary } from "../gateway/farm-api.js";
import { formatDuration, printable, printJson, printTable } from "../output.js";

const JOBS = `query ($limit: Int, $after: String, $status: [JobStatus!], $project: String, $scope: String, $search: String) {
  jobs(first: $limit, after: $after, status: $status, project: $project, scope: $scope, search: $search) {
    nodes { ${JOB_SUMMARY} project scope summary { steps executed cached shared failed computeMs savedMs } }
    pageInfo { hasNextPage endCursor }
  }
}`;

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

interface JobsFlags {
  readonly limit: number;
  readonly after?: string;
  readonly json?: boolean;
  readonly status?: readonly string[];
  readonly project?: string;
  readonly scope?: string;
  readonly search?: string;
}

interface JobPage {
  readonly nodes: readonly JobSummary[];
  readonly pageInfo: { readonly hasNextPage: boolean; readonly endCursor: string | null };
}

export async function jobs({ limit, after, json, status, project, scope, search }: JobsFlags): Promise<number> {
  const filter = { status: status?.flatMap((list) => list.split(",")).map(statusOf), project, scope, search };
  const { jobs: page } = await askFarm<{ jobs: JobPage }>(clientSettings(), JOBS, { limit, after, ...filter });
  if (json) {
    printJson(page);
    return 0;
  }
  printTable(
    ["ID", "STATUS", "CREATED", "TIME", "NAME"],
    page.nodes.map((job) => [
      job.id,
      job.status,
      job.createdAt.replace(/\.\d+/, ""),
      formatDuration(elapsedMs(job)),
      job.name,
    ]),
  );
  const { hasNextPage, endCursor } = page.pageInfo;
  const again = Object.values(filter).some((value) => value !== undefined) ? "the same command with" : "windrow jobs";
  if (hasNextPage && endCursor) process.stderr.write(`Older jobs: ${again} --after ${printable(endCursor)}\n`);
  return 0;
}

function statusOf(word: string): string {
  if (STATUSES.includes(word.trim().toLowerCase())) return word.trim().toUpperCase();
  throw new InputError(`--status takes ${STATUSES.join(", ")}, and not ${JSON.stringify(word)}`);
}
