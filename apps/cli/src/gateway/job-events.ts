import type { WebSocket } from "ws";
import { InputError, messageOf } from "#pipeline";
import type { JobEvent, JobStatus, StepView } from "#protocol";
import type { Login } from "#settings/login";
import { FARM_ROUTE } from "./farm-api.js";
import { authorization } from "./http.js";
import { lostConnection, persisting, reconnecting } from "./reconnect.js";
import { connect } from "./socket.js";
import { Story } from "./story.js";

const SUBSCRIPTION = `subscription ($id: ID!, $follow: Boolean!, $after: [String!]) {
  jobEvents(id: $id, follow: $follow, after: $after) {
    step { id key name kind state outcome worker durationMs error }
    log { stepId text cursor }
    status
    error
  }
}`;

interface WireEvent {
  readonly step?: StepView;
  readonly log?: { readonly stepId: string; readonly text: string; readonly cursor?: string };
  readonly status?: JobStatus;
  readonly error?: string;
}

/** The messages of graphql-ws that one subscription meets. */
type Message =
  | { readonly type: "connection_ack" | "ping" | "complete" }
  | { readonly type: "error"; readonly payload: unknown[] }
  | { readonly type: "next"; readonly payload: { data?: { jobEvents: WireEvent }; errors?: unknown[] } };

/** graphql-ws closes with these for a token that is missing or not valid. */
const REFUSALS = [4401, 4403];

/**
 * Reads a job's events from its start: with `follow` up to its end, and otherwise up to now. It reconnects, and gives
 * nothing twice. The package's own client is not used because it hides why an upgrade was refused.
 */
export async function readJobEvents(
  login: Login,
  variables: { id: string; follow: boolean },
  onEvent: (event: JobEvent) => void,
): Promise<void> {
  const story = new Story();
  const subscribe = async (signal?: AbortSignal): Promise<Subscription> => {
    const socket = await connect(login, FARM_ROUTE, "graphql-transport-ws", signal);
    const hear = (event: JobEvent): unknown => story.isNew(event) && onEvent(event);
    return subscribeOn(socket, login, { ...variables, after: story.rewind().after }, hear);
  };
  let subscription = await persisting(login, subscribe);
  while (!(await subscription.isComplete)) subscription = await reconnecting(login, subscribe);
}

interface Subscription {
  /** False if the connection was lost. */
  readonly isComplete: Promise<boolean>;
}

/** Resolves at the first event. */
function subscribeOn(
  socket: WebSocket,
  login: Login,
  variables: object,
  onEvent: (event: JobEvent) => void,
): Promise<Subscription> {
  const send = (message: object): void => socket.send(JSON.stringify(message));
  return new Promise((begun, notBegun) => {
    const isComplete = new Promise<boolean>((resolve, reject) => {
      const fail = (errors: unknown[] = []): void => {
        const message = errors.map(messageOf).join("; ");
        if (/^Redis at \S+ does not answer/.test(message)) lose(`: ${message}`);
        else reject(new InputError(message));
      };
      const lose = (cause: string): void => {
        notBegun(lostConnection(login, cause));
        resolve(false);
      };
      socket.on("close", (code, reason) => {
        const cause = reason.length > 0 ? `: ${reason.toString()}` : "";
        if (REFUSALS.includes(code)) fail([`the gateway at ${login.url} refused the token${cause}`]);
        else lose(cause);
      });
      socket.on("message", (data: Buffer) => {
        const message = JSON.parse(data.toString(), (_, value: unknown) => value ?? undefined) as Message;
        switch (message.type) {
          case "connection_ack":
            return send({ type: "subscribe", id: "1", payload: { query: SUBSCRIPTION, variables } });
          case "ping":
            return send({ type: "pong" });
          case "next":
            if (!message.payload.data) return fail(message.payload.errors);
            begun({ isComplete });
            return onEvent(eventOf(message.payload.data.jobEvents));
          case "error":
            return fail(message.payload);
          case "complete":
            return resolve(true);
        }
      });
      send({ type: "connection_init", payload: authorization(login) });
    }).finally(() => socket.removeAllListeners("message").close());
    isComplete.then(() => begun({ isComplete }), notBegun);
  });
}

function eventOf({ step, log, status = "RUNNING", error }: WireEvent): JobEvent {
  if (step) return { type: "step", step };
  return log ? { type: "log", ...log } : { type: "status", status, error };
}
