import { json } from "node:stream/consumers";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { JobStatus } from "#protocol";
import type { Login } from "#settings/login";
import { whenAdmitted } from "./busy.js";
import { post } from "./http.js";

export const FARM_ROUTE = "/graphql";
const ANSWER_TIMEOUT_MS = 30_000;

export interface JobSummary {
  readonly id: string;
  readonly name: string;
  readonly status: JobStatus;
  readonly priority: number;
  readonly createdAt: string;
  readonly finishedAt: string | null;
  readonly error: string | null;
}

export const JOB_SUMMARY = "id name status priority createdAt finishedAt error";

export async function askFarm<Data>(
  login: Login,
  query: string,
  variables: object = {},
  timeoutMs = ANSWER_TIMEOUT_MS,
): Promise<Data> {
  const body = JSON.stringify({ query, variables });
  const request = { route: FARM_ROUTE, contentType: "application/json", body };
  const response = await whenAdmitted(() => post(login, { ...request, signal: AbortSignal.timeout(timeoutMs) }));
  const answer = (await json(response).catch(() => null)) as { data?: Data; errors?: unknown[] } | null;
  if (answer?.errors?.length) throw new InputError(answer.errors.map(messageOf).join("; "));
  if (!answer?.data) throw new InfrastructureError(`${login.url} did not answer as a Windrow gateway does`);
  return answer.data;
}

export async function findJob<Job = JobSummary>(login: Login, id: string, fields = JOB_SUMMARY): Promise<Job> {
  const { job } = await askFarm<{ job: Job | null }>(login, `query ($id: ID!) { job(id: $id) { ${fields} } }`, { id });
  if (!job) throw new InputError(`there is no job ${JSON.stringify(id)}`);
  return job;
}

export function elapsedMs({ createdAt, finishedAt }: JobSummary): number {
  return (finishedAt ? Date.parse(finishedAt) : Date.now()) - Date.parse(createdAt);
}
