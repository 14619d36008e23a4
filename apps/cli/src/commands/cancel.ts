import type { JobStatus } from "#protocol";
import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { print } from "../output.js";

const CANCEL = "mutation ($id: ID!) { cancelJob(id: $id) { status } }";

/** Prints the job's status, which for a job that had already ended is the one that it ended with. */
export async function cancel(id: string): Promise<number> {
  const { cancelJob } = await askFarm<{ cancelJob: { status: JobStatus } }>(clientSettings(), CANCEL, { id });
  print(cancelJob.status);
  return 0;
}
