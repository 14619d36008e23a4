import { clientSettings } from "#settings/login";
import { askFarm, elapsedMs, JOB_SUMMARY, type JobSummary } from "../gateway/farm-api.js";
import { formatDuration, printable, printJson, printTable } from "../output.js";

const JOBS = `query ($limit: Int, $after: String) {
  jobs(first: $limit, after: $after) { nodes { ${JOB_SUMMARY} } pageInfo { hasNextPage endCursor } }
}`;

interface JobPage {
  readonly nodes: readonly JobSummary[];
  readonly pageInfo: { readonly hasNextPage: boolean; readonly endCursor: string | null };
}

export async function jobs({ limit, after, json }: { limit: number; after?: string; json?: boolean }): Promise<number> {
  const { jobs: page } = await askFarm<{ jobs: JobPage }>(clientSettings(), JOBS, { limit, after });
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
  if (hasNextPage && endCursor) process.stderr.write(`Older jobs: windrow jobs --after ${printable(endCursor)}\n`);
  return 0;
}
