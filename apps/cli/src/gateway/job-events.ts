import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { JobEvent, JobStatus, StepView } from "#protocol";
import type { Login } from "#settings/login";
import { FARM_ROUTE } from "./farm-api.js";
import { authorization } from "./http.js";
import { connect } from "./socket.js";

const SUBSCRIPTION = `subscription ($id: ID!, $follow: Boolean!) {
  jobEvents(id: $id, follow: $follow) {
    step { id key name kind state outcome worker durationMs error }
    log { stepId text }
    status
    error
  }
}`;

interface WireEvent {
  readonly step?: StepView;
  readonly log?: { readonly stepId: string; readonly text: string };
  readonly status?: JobStatus;
  readonly error?: string;
}

/** The messages of graphql-ws that one subscription meets. */
type Message =
  | { readonly type: "connection_ack" | "ping" | "complete" }
  | { readonly type: "error"; readonly payload: unknown[] }
  | { readonly type: "next"; readonly payload: { data?: { jobEvents: WireEvent }; errors?: unknown[] } };

/**
 * Reads a job's events from its start: with `follow` up to its end, and otherwise up to now. The package's own client
 * is not used because it hides why an upgrade was refused, and replays a subscription when it reconnects.
 */
export async function readJobEvents(
  login: Login,
  variables: { id: string; follow: boolean },
  onEvent: (event: JobEvent) => void,
): Promise<void> {
  const socket = await connect(login, FARM_ROUTE, "graphql-transport-ws");
  const send = (message: object): void => socket.send(JSON.stringify(message));
  await new Promise<void>((resolve, reject) => {
    const fail = (errors: unknown[] = []): void => reject(new InputError(errors.map(messageOf).join("; ")));
    socket.on("close", (_, reason) => {
      const cause = reason.length > 0 ? `: ${reason.toString()}` : "";
      reject(new InfrastructureError(`lost the connection to the gateway at ${login.url}${cause}`));
    });
    socket.on("message", (data: Buffer) => {
      const message = JSON.parse(data.toString(), (_, value: unknown) => value ?? undefined) as Message;
      switch (message.type) {
        case "connection_ack":
          return send({ type: "subscribe", id: "1", payload: { query: SUBSCRIPTION, variables } });
        case "ping":
          return send({ type: "pong" });
        case "next":
          return message.payload.data ? onEvent(eventOf(message.payload.data.jobEvents)) : fail(message.payload.errors);
        case "error":
          return fail(message.payload);
        case "complete":
          return resolve();
      }
    });
    send({ type: "connection_init", payload: authorization(login) });
  }).finally(() => socket.close());
}

function eventOf({ step, log, status = "RUNNING", error }: WireEvent): JobEvent {
  if (step) return { type: "step", step };
  return log ? { type: "log", ...log } : { type: "status", status, error };
}
