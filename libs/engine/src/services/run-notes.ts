import type { Digest, NetworkService, VolumeId } from "#pipeline";
import { journalOf } from "../journal.js";
import type { Session } from "../session.js";
import type { Run } from "./run.js";

/** What a journal has of a healthy run, under its service's digest. */
export interface RunNote {
  readonly service: NetworkService;
  readonly hostname: string;
  readonly id: string;
  readonly isPortable: boolean;
  readonly locks: readonly VolumeId[];
  /** The ids of the runs that it binds. */
  readonly bound: readonly string[];
  readonly starters: readonly string[];
}

export function noteRun(session: Session, digest: Digest, run: Run): void {
  if (run.signal.aborted) return;
  const { service, hostname, id, isPortable, locks } = run;
  const [bound, starters] = [run.bound.map((each) => each.id), [...run.starters]];
  const note: RunNote = { service, hostname, id, isPortable, locks, bound, starters };
  journalOf(session)?.note("run", digest, note);
}
