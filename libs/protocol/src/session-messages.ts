import type { HostMethod } from "./host-calls.js";
import type { JobEvent } from "./job-events.js";
import type { LinkMethod } from "./link-calls.js";

/** A client session is one WebSocket to this route, with a bearer token. Each text frame is one message in JSON. */
export const SESSION_ROUTE = "/session";
export const SESSION_PROTOCOL = 1;
export const LARGEST_MESSAGE = 256 << 20;

/** A `ping` asks for nothing but the reply. */
export type CallMethod = HostMethod | LinkMethod | "ping";

export type ClientMessage =
  /** Comes first. `machine` is the same for every session of one user on one machine, and tells nothing about it. */
  | {
      readonly type: "hello";
      readonly protocol: number;
      readonly name: string;
      readonly priority: number;
      readonly machine: string;
      readonly project?: string;
      readonly scope?: string;
    }
  /** `body` is what the SDK posted to `/query`. */
  | { readonly type: "query"; readonly id: number; readonly body: string }
  /** The SDK no longer waits for that answer. */
  | { readonly type: "abort"; readonly id: number }
  /** To a `call`. An error is the caller's mistake, such as a missing path, unless `fault` is set. */
  | {
      readonly type: "reply";
      readonly id: number;
      readonly result?: unknown;
      readonly error?: string;
      readonly fault?: boolean;
    }
  /** The gateway answers with the job's last events, and closes. A socket that closes without it cancels the job. */
  | { readonly type: "end"; readonly status: "SUCCEEDED" | "FAILED" | "CANCELLED"; readonly error?: string };

export type GatewayMessage =
  | { readonly type: "welcome"; readonly jobId: string }
  | { readonly type: "answer"; readonly id: number; readonly status: number; readonly body: string }
  | { readonly type: "call"; readonly id: number; readonly method: CallMethod; readonly request: unknown }
  /** A final status that the client did not ask for means that the job was cancelled from elsewhere. */
  | { readonly type: "events"; readonly events: readonly JobEvent[] }
  /** The session cannot go on, and the socket closes. */
  | { readonly type: "refused"; readonly error: string };
