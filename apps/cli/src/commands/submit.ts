import { InputError } from "#pipeline";
import { clientSettings } from "#settings/login";
import type { JobFlags, QueryFlags } from "../flags.js";
import { askFarm, elapsedMs, findJob, JOB_SUMMARY, type JobSummary } from "../gateway/farm-api.js";
import { persisting } from "../gateway/reconnect.js";
import { complain, print, printJson } from "../output.js";
import { Progress } from "../progress/progress.js";
import { readQueryInput } from "../query-input.js";
import { realmIn } from "../realm.js";

const SUBMIT = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";

interface Me {
  readonly me: { readonly project: string | null };
}

interface SubmitFlags extends JobFlags, QueryFlags {
  readonly idempotencyKey?: string;
  readonly wait?: boolean;
  readonly follow?: boolean;
}

/** The job belongs to the farm: it goes on if this process is stopped while it waits. */
export async function submit(argument: string | undefined, flags: SubmitFlags): Promise<number> {
  const { name, priority, idempotencyKey, wait, follow } = flags;
  if (!wait && !follow && flags.progress !== "auto" && flags.progress !== "none") {
    throw new InputError("--progress needs --follow");
  }
  const { projectIsGuess, ...realm } = await realmIn(process.cwd(), flags);
  const input = { ...(await readQueryInput(argument, flags)), ...realm, name, priority, idempotencyKey };
  const login = clientSettings();
  if (projectIsGuess) input.project = (await askFarm<Me>(login, "{ me { project } }")).me.project ?? input.project;
  const { id } = (await askFarm<{ submitJob: { id: string } }>(login, SUBMIT, { input })).submitJob;
  if (!wait && !follow) {
    print(id);
    return 0;
  }

  const { readJobEvents } = await import("../gateway/job-events.js");
  const progress = await Progress.create(!follow && flags.progress === "auto" ? "none" : flags.progress);
  progress.begin(id);
  let job: (JobSummary & { result: unknown }) | undefined;
  try {
    await readJobEvents(login, { id, follow: true }, (event) => progress.show([event]));
    job = await persisting(login, () => findJob<JobSummary & { result: unknown }>(login, id, `${JOB_SUMMARY} result`));
  } finally {
    progress.finish(job && elapsedMs(job));
  }
  if (job.status === "SUCCEEDED") printJson(job.result);
  else complain(job.error ?? `job ${id} was ${job.status.toLowerCase()}`);
  return job.status === "SUCCEEDED" ? 0 : 1;
}
