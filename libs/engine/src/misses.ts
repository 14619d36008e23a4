import { type Findings, History, type Miss, type Outcome, Recorder } from "#explain";
import { CancelledError, type KeyedStep, LostBlobError } from "#pipeline";
import type { Session } from "./session.js";

/** By a run's outermost session. One is made at its first miss. */
const RECORDERS = new WeakMap<Session, Recorder>();

/** What an evaluation has found out. */
export type Found = Omit<Findings, "snapshots" | "mask">;

/** Runs a step that has missed, and has its miss explained meanwhile. */
export async function explained<T>(
  session: Session,
  miss: Miss,
  keyed: KeyedStep,
  found: Found,
  run: () => Promise<T>,
): Promise<T> {
  const findings = { ...found, snapshots: session.snapshots, mask: (text: string) => masked(session, text) };
  const end = recorderOf(session.root)?.missed(miss, keyed, findings);
  try {
    const result = await run();
    end?.("succeeded");
    return result;
  } catch (error) {
    const outcome: Outcome = error instanceof CancelledError ? "cancelled" : "failed";
    // A step that lacked a blob has not run, and is asked for again.
    if (!(error instanceof LostBlobError)) end?.(outcome);
    throw error;
  }
}

function recorderOf(root: Session): Recorder | undefined {
  const { farm, team, realm, steps } = root;
  let recorder = RECORDERS.get(root);
  if (!recorder && steps.jobId !== undefined) {
    const { explainMemory, cacheAge } = farm.settings;
    recorder = new Recorder(
      new History(farm, team, realm, explainMemory),
      { jobId: steps.jobId, scope: realm.scope, maxAgeMs: cacheAge, hasStep: (key) => steps.knows(key) },
      (error) => farm.onFault(error, "a miss could not be explained"),
    );
    RECORDERS.set(root, recorder);
  }
  return recorder;
}

function masked({ secrets, parent }: Session, text: string): string {
  return secrets.masked(parent ? masked(parent, text) : text);
}
