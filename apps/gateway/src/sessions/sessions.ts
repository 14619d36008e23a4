import { Injectable } from "@nestjs/common";
import { Farm, Session, type SessionSetup } from "#engine";
import { LiveLogs } from "#flight";
import { type Ending, type JobFeed, narrate, type StepChange, StepTracker } from "#jobs";
import type { TeamId } from "#pipeline";
import type { JobEvent } from "#protocol";
import type { Result } from "../graphql/executor.js";
import { Metrics } from "../monitoring/metrics.js";

/** How much of a failed command's standard error its job's error repeats. */
const QUOTED_STDERR = 2000;

/** What all three ways of running a pipeline share: a client's session, a lone request and a submitted job. */
@Injectable()
export class Sessions {
  constructor(
    private readonly farm: Farm,
    private readonly metrics: Metrics,
    private readonly logs: LiveLogs,
  ) {}

  open(setup: Omit<SessionSetup, "steps">, record: (change: StepChange) => void, jobId?: string): Session {
    const { team, realm, host } = setup;
    const { fence } = realm;
    const steps = new StepTracker(
      fence === undefined ? record : (change) => record({ ...change, fence }),
      this.metrics.stepCounterFor(team, fence),
      host && this.metrics.backlog,
      jobId,
    );
    return new Session(this.farm, { ...setup, steps });
  }

  narrate(
    team: TeamId,
    feed: JobFeed,
    signal = new AbortController().signal,
    follow = true,
    after: readonly string[] = [],
  ): AsyncGenerator<JobEvent[]> {
    return narrate(feed, this.logs, this.farm.snapshotsOf(team), signal, follow, after);
  }
}

/** How a job of one query ends. */
export function endingOf({ data, errors }: Result): Ending {
  if (!errors) return { status: "SUCCEEDED", result: data };
  const lines = errors.flatMap(({ message, extensions }) => {
    const stderr = typeof extensions?.stderr === "string" ? extensions.stderr.trim().slice(-QUOTED_STDERR) : "";
    return stderr === "" ? [message] : [message, stderr];
  });
  return { status: "FAILED", error: lines.join("\n") };
}
