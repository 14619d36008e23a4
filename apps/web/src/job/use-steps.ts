import { createClient } from "graphql-ws";
import { useEffect, useState } from "preact/hooks";
import { isOpen, type JobStatus } from "../api/job.js";
import { pause } from "../api/pause.js";
import { ENDPOINT } from "../api/request.js";
import { token } from "../api/token.js";
import { type SentStep, type Step, STEP_FIELDS, stepOf } from "./step.js";

const EVENTS = `subscription ($id: ID!) { jobEvents(id: $id, logs: false) { status step { ${STEP_FIELDS} } } }`;

interface Events {
  readonly jobEvents: { readonly status: JobStatus | null; readonly step: SentStep | null };
}

/** However many events come, the page is drawn once in this time. */
const BATCH_MS = 60;
const RETRY_MS = 1000;
const PING_MS = 10_000;

export interface LiveSteps {
  readonly steps: readonly Step[];
  /** Missing until the farm has answered. */
  readonly status?: JobStatus;
  readonly isInterrupted: boolean;
}

/** Follows a job to its end. Each new subscription tells all from the start, so none needs a place to resume from. */
export function useSteps(id: string): LiveSteps {
  const [live, setLive] = useState<LiveSteps>({ steps: [], isInterrupted: false });
  useEffect(() => {
    const left = new AbortController();
    const steps = new Map<string, Step>();
    let [status, isInterrupted]: [JobStatus | undefined, boolean] = [undefined, false];
    let timer: number | undefined;
    const show = (): void => {
      timer ??= setTimeout(() => {
        timer = undefined;
        setLive({ steps: [...steps.values()], status, isInterrupted });
      }, BATCH_MS);
    };
    void (async () => {
      while (!left.signal.aborted) {
        await subscribe(id, left.signal, (event) => {
          if (event.step) steps.set(event.step.id, stepOf(event.step));
          [status, isInterrupted] = [event.status ?? status, false];
          show();
        });
        if (left.signal.aborted || (status && !isOpen(status))) return;
        isInterrupted = true;
        show();
        await pause(RETRY_MS * (1 + Math.random()), left.signal);
      }
    })();
    return () => left.abort();
  }, [id]);
  return live;
}

/** Resolves when the subscription ends, for whatever reason. A connection that answers no ping counts as lost. */
function subscribe(id: string, signal: AbortSignal, hear: (event: Events["jobEvents"]) => void): Promise<void> {
  let silence: number | undefined;
  const client = createClient({
    url: ENDPOINT.href.replace(/^http/, "ws"),
    connectionParams: { authorization: `Bearer ${token.value}` },
    retryAttempts: 0,
    keepAlive: PING_MS,
    connectionAckWaitTimeout: PING_MS,
    on: {
      ping: (received) => {
        if (!received) silence = setTimeout(() => client.terminate(), PING_MS);
      },
      message: () => clearTimeout(silence),
    },
  });
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(silence);
      signal.removeEventListener("abort", leave);
      resolve();
    };
    const leave = client.subscribe<Events>(
      { query: EVENTS, variables: { id } },
      { next: ({ data }) => data && hear(data.jobEvents), error: end, complete: end },
    );
    signal.addEventListener("abort", leave);
  });
}
