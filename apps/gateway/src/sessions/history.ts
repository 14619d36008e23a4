import type { Session } from "#engine";
import { isOpen, type JobFeed, type RunningJob, type StepChange } from "#jobs";
import type { Bytes, StepKey } from "#pipeline";
import type { StepRecord } from "#store";

/** A step that ended while its job had no gateway would otherwise pass for a hit, and show none of its last output. */
export async function recordFinished(
  { records }: Session,
  job: RunningJob,
  history: readonly StepChange[],
): Promise<void> {
  // One may also end between this look and the query's.
  job.logOf = async (key) => logIn((await records.get([key as StepKey]))[0]);
  const latest = new Map(history.map(({ step }) => [step.id, step]));
  const open = [...latest.values()].filter(isOpen);
  const found = open.length > 0 ? await records.get(open.map(({ key }) => key as StepKey)) : [];
  for (const [at, step] of open.entries()) {
    const record = found[at];
    if (!record) continue;
    const end = { state: "DONE", outcome: "EXECUTED", worker: record.worker?.name, finishedAt: Date.now() } as const;
    job.record({ step: { ...step, ...end }, log: logIn(record) });
  }
}

function logIn(record: StepRecord | undefined): Bytes | undefined {
  const log = record?.result.output?.combined;
  return log?.size ? log : undefined;
}

/** The feed for a client that has seen the steps in `ended` end. It begins with what that client may have missed. */
export function resumedFeed(job: RunningJob, history: readonly StepChange[], ended: readonly string[]): JobFeed {
  const [feed, seen] = [job.feed(), new Set(ended)];
  const missed = history.filter(({ step }) => !seen.has(step.id));
  return {
    watch: (onNews) => feed.watch(onNews),
    next: async () => {
      const news = await feed.next();
      return missed.length > 0 ? { ...news, changes: [...missed.splice(0), ...news.changes] } : news;
    },
  };
}
