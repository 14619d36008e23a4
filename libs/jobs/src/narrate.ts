import type { LiveLogs } from "#flight";
import { isFinal, type JobEvent, type JobStatus, type StepView } from "#protocol";
import { Wakeup } from "#redis";
import type { Snapshots } from "#snapshot";
import { isOpen, type JobFeed } from "./job.js";
import { LogTail } from "./log-tail.js";

const POLL_MS = 1000;

export function withoutLogs(feed: JobFeed): JobFeed {
  return {
    watch: (onNews) => feed.watch(onNews),
    next: async () => {
      const news = await feed.next();
      return { ...news, changes: news.changes.map((change) => ({ ...change, attempt: undefined, log: undefined })) };
    },
  };
}

/**
 * A job's events, up to its final status or an abort, or without `follow` up to now. Its steps' output is woven in,
 * from the cursors in `after` on, unless the feed is `withoutLogs`. It goes at its reader's pace.
 */
export async function* narrate(
  feed: JobFeed,
  logs: LiveLogs,
  snapshots: Snapshots,
  signal: AbortSignal,
  follow = true,
  after: readonly string[] = [],
): AsyncGenerator<JobEvent[]> {
  const wakeup = new Wakeup();
  const open = new Map<string, { readonly step: StepView; readonly tail: LogTail }>();
  const stopWatching = await feed.watch(wakeup.notify);
  signal.addEventListener("abort", wakeup.notify);
  try {
    for (let told: JobStatus | undefined; !signal.aborted; await wakeup.wait(POLL_MS)) {
      const { changes, status, error } = await feed.next();
      const events: JobEvent[] = [];
      const say = (stepId: string, text: string, { cursor }: LogTail): unknown =>
        text && events.push({ type: "log", stepId, text, cursor });
      if (status !== told && !isFinal(status)) events.push({ type: "status", status: (told = status) });

      for (const { step, attempt, log } of changes) {
        let tail = open.get(step.id)?.tail ?? new LogTail(undefined);
        if (isOpen(step) && attempt !== tail.attempt) {
          tail.close();
          tail = new LogTail(attempt, after);
          if (follow) tail.follow(logs, wakeup.notify);
        }
        open.set(step.id, { step, tail });
        if (!isOpen(step)) {
          open.delete(step.id);
          tail.close();
          if (!log) say(step.id, tail.take(), tail);
          for await (const text of log ? tail.rest(snapshots, log) : []) {
            if (say(step.id, text, tail) && log?.place) yield events.splice(0);
          }
        }
        events.push({ type: "step", step });
      }

      if (!follow) await Promise.all(Array.from(open.values(), ({ tail }) => tail.catchUp(logs)));
      for (const [id, { tail }] of open) say(id, tail.take(), tail);
      if (isFinal(status)) {
        for (const { step } of open.values()) events.push({ type: "step", step: { ...step, state: "CANCELLED" } });
        yield [...events, { type: "status", status, error }];
        return;
      }
      if (events.length > 0) yield events;
      if (!follow) return;
    }
  } finally {
    signal.removeEventListener("abort", wakeup.notify);
    stopWatching();
    for (const { tail } of open.values()) tail.close();
  }
}
