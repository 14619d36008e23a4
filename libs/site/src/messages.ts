import type { Bytes, Endpoint, ServiceWork, TeamId, WireError } from "#pipeline";
import { redisKey } from "#redis";

/*
 * A site is the private network, on one worker, that holds a session's services. It has one connection to the session's
 * gateway, and outlasts the loss of that for a short time. A run is one life of a service, from its start to its end.
 */

/** Asks a worker to open a site, and to dial its gateway. It is sealed for the channel that it is published on. */
export interface Invitation {
  readonly site: string;
  readonly team: TeamId;
  readonly endpoint: Endpoint;
  /** How often each side shows that it lives. */
  readonly beatMs: number;
  /** How long the site waits for another invitation, if its connection ends with no farewell. */
  readonly lingerMs?: number;
  /** For a site that is open already: the runs that go on. Others are stopped. */
  readonly keep?: readonly string[];
}

export function invitationsOf(worker: string): string {
  return redisKey("invitations", worker);
}

/** `signal` waits for as long as the service takes. `finish` kills it, after a short grace if it has volumes to save. */
export type StopManner = "signal" | "kill" | "finish";

/** What a gateway says. `connect` has the worker join a port of the service to the endpoint. */
export type Order = { readonly run: string } & (
  | { readonly type: "start"; readonly work: ServiceWork }
  | { readonly type: "stop"; readonly manner: StopManner }
  | { readonly type: "name" }
  | { readonly type: "connect"; readonly call: number; readonly port: number; readonly endpoint: Endpoint }
);

/** A gateway's last word. */
export interface Farewell {
  readonly type: "farewell";
  readonly lingerMs: number;
}

/** What a worker says. A run that was stopped on request ends with no error. */
export type Report =
  /** The first word after an invitation with `keep`: those of its runs that are still there. */
  | { readonly type: "kept"; readonly runs: readonly string[] }
  /** The last word on a connection that another has replaced. */
  | { readonly type: "taken" }
  /** The last word of a worker that was told to stop, or whose runtime has the `fault`. */
  | { readonly type: "leaving"; readonly fault?: string }
  | { readonly type: "healthy"; readonly run: string }
  | { readonly type: "ended"; readonly run: string; readonly error?: WireError; readonly log?: Bytes }
  | { readonly type: "refused"; readonly call: number; readonly error: WireError };
