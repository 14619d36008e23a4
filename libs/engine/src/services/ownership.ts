import { randomUUID } from "node:crypto";
import type { Duplex } from "node:stream";
import type { Endpoint, Work } from "#pipeline";
import type { Session } from "../session.js";

/** They tell sessions apart in flights, and mean nothing else. */
const owners = new WeakMap<Session, string>();

/** Work that uses what a session offers cannot outlive that. It has a witness too if it needs the session's gateway. */
export interface Ownership {
  readonly owner?: string;
  /** It says something to whoever dials it only if the session and its client are still there. */
  readonly witness?: Endpoint;
}

export async function ownershipOf(session: Session, work: Work, signal: AbortSignal): Promise<Ownership> {
  if (!isTied(work)) return {};
  // A site ends its commands when it ends, and may have one gateway after another.
  const isLoose = work.kind === "exec" && work.sockets.length === 0 && !work.api;
  if (isLoose && work.network && session.services.isPortable(work.network)) return { owner: work.network.site };
  const owner = owners.get(session.root) ?? randomUUID();
  owners.set(session.root, owner);
  const testify = (stream: Duplex): void => {
    session.links.confirm().then(
      () => stream.end("present"),
      () => stream.end(),
    );
  };
  return { owner, witness: await session.links.offerHandler(testify, signal) };
}

function isTied(work: Work): boolean {
  if (work.kind === "exec") return work.sockets.length > 0 || work.api !== undefined || work.network !== undefined;
  return "links" in work && work.links.length > 0;
}
