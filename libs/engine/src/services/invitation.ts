import type { Duplex } from "node:stream";
import { InfrastructureError } from "#pipeline";
import { Wakeup } from "#redis";
import { type Invitation, invitationsOf } from "#site";
import type { WorkerName } from "#store";
import type { Session } from "../session.js";

export const INVITE_EVERY_MS = 500;
const LEAST_PATIENCE_MS = 20_000;

export interface Acceptance {
  readonly invitation: Invitation;
  /** It outlasts the session, so that a farewell can be said on it. Whoever gets it has to close it. */
  readonly stream: Duplex;
}

/**
 * Has a worker dial in for a site. Gives nothing if it does not listen, as one that has just died does not, or if it
 * has no runtime for a new site.
 */
export async function invite(
  { farm, team, signal }: Session,
  worker: WorkerName,
  terms: Pick<Invitation, "site" | "keep">,
): Promise<Acceptance | undefined> {
  const { leaseMs, resumeGraceMs } = farm.settings;
  const wakeup = new Wakeup();
  let stream: Duplex | undefined;
  const onConnection = (arrived: Duplex): void => {
    if (stream) return void arrived.destroy();
    stream = arrived.once("close", withdraw);
    wakeup.notify();
  };
  const { endpoint, withdraw } = farm.switchboard.offer(() => Promise.resolve(onConnection), []);
  const invitation = { ...terms, team, endpoint, beatMs: leaseMs / 4, lingerMs: resumeGraceMs };
  const channel = invitationsOf(worker.id);
  const deadline = Date.now() + Math.max(LEAST_PATIENCE_MS, leaseMs);
  try {
    while (!stream && (await farm.redis.publish(channel, farm.sealer.seal(channel, invitation))) > 0) {
      if (await wakeup.wait(INVITE_EVERY_MS)) break;
      signal.throwIfAborted();
      const workers = terms.keep ? [] : await farm.dispatcher.roster.list().catch(() => []);
      if (workers.some(({ id, fault }) => id === worker.id && fault !== undefined)) break;
      if (Date.now() < deadline) continue;
      const advice = "see its log, and check that it reaches the gateway's WINDROW_ADVERTISED_URL";
      throw new InfrastructureError(`worker ${worker.name} did not take up the session's services: ${advice}`);
    }
  } catch (error) {
    if (!stream) throw error;
  } finally {
    if (!stream) withdraw();
  }
  return stream && { invitation, stream };
}
