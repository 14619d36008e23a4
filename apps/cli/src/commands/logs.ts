import { clientSettings } from "#settings/login";
import { elapsedMs, findJob } from "../gateway/farm-api.js";
import { readJobEvents } from "../gateway/job-events.js";
import { print, printable } from "../output.js";
import { PlainView } from "../progress/plain-view.js";
import { Progress } from "../progress/progress.js";

/** The log is this command's result, so it goes to standard output, and a job that failed is no failure here. */
export async function logs(id: string, { follow = false }: { follow?: boolean }): Promise<number> {
  const login = clientSettings();
  await findJob(login, id, "id");
  const progress = new Progress(new PlainView(process.stdout), process.stdout);
  progress.begin(id);
  await readJobEvents(login, { id, follow }, (event) => progress.show([event]));
  const job = await findJob(login, id);
  progress.finish(elapsedMs(job));
  if (job.error) print(`error: ${printable(job.error)}`);
  return 0;
}
