import { MOST_ATTEMPTS } from "#flight";
import { InfrastructureError, ServicesMovedError } from "#pipeline";
import type { WorkerName } from "#store";

/** How many of each session's sites went down with a worker or its runtime. */
const LOSSES = new WeakMap<object, number>();

/** What ends a site that its worker has left. Services move a bounded number of times for a `fault`: they may cause it. */
export function departureOf(session: object, { name }: WorkerName, fault?: string): InfrastructureError {
  if (fault === undefined) return new ServicesMovedError(`worker ${name} was stopped, so its services move to another`);
  const losses = (LOSSES.get(session) ?? 0) + 1;
  LOSSES.set(session, losses);
  if (losses < MOST_ATTEMPTS)
    return new ServicesMovedError(`the services on worker ${name} went down, and start again: ${fault}`);
  return new InfrastructureError(`the session's services went down ${losses} times, last on worker ${name}: ${fault}`);
}
