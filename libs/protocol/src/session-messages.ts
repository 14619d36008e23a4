import type { HostMethod } from "./host-calls.js";
import type { JobEvent } from "./job-events.js";
import type { LinkMethod } from "./link-calls.js";

/** A client session has one WebSocket at a time to this route, with a bearer token. Each text frame is one message in JSON. */
export const SESSION_ROUTE = "/session";
export const SESSION_PROTOCOL = 1;
export const LARGEST_MESSAGE = 256 << 20;

/** A `ping` asks for nothing but the reply. */
export type CallMethod = HostMethod | LinkMethod | "ping";

/** Why a gateway that drains refuses a socket. */
export const GATEWAY_STOPPING = "the gateway is stopping";

export const MOST_PATIENCE_MS = 600_000;

/** What a client brings to go on with its session over a new socket. */
export interface Resumption {
  readonly ticket: string;
  /** Grows with each try, so that a late one is known for one. */
  readonly epoch: number;
  /** Every `page` so far. */
  readonly pages: readonly string[];
  /** The last cursor of each open step's output. */
  readonly after: readonly string[];
  /** The steps that it has seen end. */
  readonly ended: readonly string[];
}

export type ClientMessage =
  /** Comes first. `machine` is the same for every session of one user on one machine, and tells nothing about it. */
  | {
      readonly type: "hello";
      readonly protocol: number;
      readonly name: string;
      readonly priority: number;
      readonly machine: string;
      readonly project?: string;
      /** Nobody named the project, so that of a tied token counts before it. */
      readonly projectIsGuess?: boolean;
      readonly scope?: string;
      /** For how long the client tries to resume after it has lost the socket. Without it, it never does. */
      readonly patienceMs?: number;
      readonly resume?: Resumption;
    }
  /** `body` is what the SDK posted to `/query`. */
  | { readonly type: "query"; readonly id: number; readonly body: string }
  /** The SDK no longer waits for that answer. */
  | { readonly type: "abort"; readonly id: number }
  /** After `leaving`: the client has another gateway, and asks this one to let go and close. */
  | { readonly type: "move" }
  /** To a `call`. An error is the caller's mistake, such as a missing path, unless `fault` is set. */
  | {
      readonly type: "reply";
      readonly id: number;
      readonly result?: unknown;
      readonly error?: string;
      readonly fault?: boolean;
    }
  /** The gateway answers with the job's last events, and closes. A job whose client is gone without it is cancelled. */
  | { readonly type: "end"; readonly status: "SUCCEEDED" | "FAILED" | "CANCELLED"; readonly error?: string };

export type GatewayMessage =
  | { readonly type: "welcome"; readonly jobId: string; readonly ticket?: string }
  /** Part of the session's journal, sealed. It comes before any answer that depends on it. */
  | { readonly type: "page"; readonly page: string }
  /** The gateway is stopping, and goes on serving the session for its drain time. */
  | { readonly type: "leaving" }
  | { readonly type: "answer"; readonly id: number; readonly status: number; readonly body: string }
  | { readonly type: "call"; readonly id: number; readonly method: CallMethod; readonly request: unknown }
  /** A final status that the client did not ask for means that the job was cancelled from elsewhere. */
  | { readonly type: "events"; readonly events: readonly JobEvent[] }
  /** The socket closes. The session cannot go on, unless the cause is `passing`. */
  | { readonly type: "refused"; readonly error: string; readonly passing?: boolean };
