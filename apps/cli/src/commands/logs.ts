import { InputError } from "#pipeline";
import { clientSettings, type Login } from "#settings/login";
import { askFarm, elapsedMs, findJob } from "../gateway/farm-api.js";
import { readJobEvents } from "../gateway/job-events.js";
import { persisting } from "../gateway/reconnect.js";
import { print, printable } from "../output.js";
import { PlainView } from "../progress/plain-view.js";
import { Progress } from "../progress/progress.js";

const RANGE = `query ($id: ID!, $step: ID!, $offset: Float!) {
  job(id: $id) { step(id: $step) { log(offset: $offset, limit: 4194304) { text offset nextOffset size } } }
}`;

interface Steps {
  readonly steps: readonly { readonly id: string; readonly name: string }[];
}

interface RangeAnswer {
  readonly job: { step: { log: { text: string; offset: number; nextOffset: number; size: number } } | null } | null;
}

/** The log is this command's result, so it goes to standard output, and a job that failed is no failure here. */
export async function logs(id: string, { follow = false, step }: { follow?: boolean; step?: string }): Promise<number> {
  const login = clientSettings();
  await findJob(login, id, "id");
  if (step !== undefined) return printStep(login, id, step);
  const progress = new Progress(new PlainView(process.stdout), process.stdout);
  progress.begin(id);
  await readJobEvents(login, { id, follow }, (event) => progress.show([event]));
  const job = await persisting(login, () => findJob(login, id));
  progress.finish(elapsedMs(job));
  if (job.error) print(`error: ${printable(job.error)}`);
  return 0;
}

/** All of one step's output so far, as the command wrote it. */
async function printStep(login: Login, id: string, wanted: string): Promise<number> {
  const { steps } = await persisting(login, () => findJob<Steps>(login, id, "steps { id name }"));
  const named = steps.filter(({ name }) => name.includes(wanted));
  const step = steps.find((each) => each.id === wanted) ?? (named.length === 1 ? named[0] : undefined);
  if (!step) {
    const choice = named.slice(0, 20).map((each) => `\n${each.id}  ${printable(each.name)}`);
    throw new InputError(
      `${named.length || "no"} steps of job ${id} match ${JSON.stringify(wanted)}${choice.join("")}`,
    );
  }
  for (let offset = 0; ;) {
    const { job } = await persisting(login, () => askFarm<RangeAnswer>(login, RANGE, { id, step: step.id, offset }));
    const log = job?.step?.log;
    if (!log) throw new InputError(`job ${id} is no longer kept`);
    const gap = log.offset > offset ? `\n[${log.offset - offset} bytes of output are not shown]\n` : "";
    await new Promise((written) => process.stdout.write(gap + log.text, written));
    if (log.nextOffset >= log.size || log.nextOffset <= offset) return 0;
    offset = log.nextOffset;
  }
}
