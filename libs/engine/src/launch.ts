import { addAbortListener, setMaxListeners } from "node:events";
import type { EarlyParent } from "#flight";
import {
  CancelledError,
  describeStep,
  type ExecStep,
  InfrastructureError,
  type KeyedStep,
  LostBlobError,
  mapEdit,
  ServicesMovedError,
  type Snapshot,
  type Step,
  type StepResult,
  taskWork,
  type Tree,
  type Work,
} from "#pipeline";
import type { WorkerName } from "#store";
import { callWork, execWork, plaintextOf } from "./exec-work.js";
import { pullWork } from "./images/index.js";
import { ownershipOf } from "./services/index.js";
import type { Session } from "./session.js";
import { routeFor } from "./volume-plan.js";

/** A job may have this many steps out for each slot in the farm, and no fewer than the floor. */
const WINDOW_PER_SLOT = 4;
const LEAST_WINDOW = 64;

const LANDED = new CancelledError("the step has ended");

/** A step's result, and the worker that made it. */
export interface Made {
  readonly result: StepResult;
  readonly worker?: WorkerName;
  /** Set while the result is only on that worker. `stored` settles when it is in the store, or never will be. */
  readonly early?: EarlyParent & { readonly stored: Promise<Made> };
}

export interface Launch extends KeyedStep {
  readonly step: Step;
  /** What runs in a container: an exec itself, or a call's program. */
  readonly command?: ExecStep;
  /** The results that the step builds on. The first is that of its root or base, if a step made that. */
  readonly parents: ReadonlyMap<Step, Made>;
  /** For the trees that no step makes. */
  readonly snapshotOf: (tree: Tree) => Promise<Snapshot>;
  readonly staleAttempt?: string;
  /** Takes the result if it is known before it is stored. */
  readonly onEarly: (result: StepResult, worker: WorkerName | undefined, attempt: string) => void;
}

export function snapshotIn(result: StepResult, { mount }: { readonly mount?: string }): Snapshot {
  return mount === undefined ? result.root : (result.mounts?.[mount] ?? []);
}

/** Gets a step that missed run, or joins the flight that is running it. */
export async function launch(session: Session, request: Launch, signal: AbortSignal): Promise<Made> {
  signal.throwIfAborted();
  // What the step is offered of its session lasts no longer than the step.
  const life = new AbortController();
  setMaxListeners(0, life.signal);
  const listener = addAbortListener(signal, () => life.abort(signal.reason));
  try {
    return await fly(session, request, life);
  } catch (error) {
    if (!(error instanceof ServicesMovedError)) throw error;
  } finally {
    listener[Symbol.dispose]();
    life.abort(LANDED);
  }
  return launch(session, request, signal);
}

async function fly(session: Session, request: Launch, life: AbortController): Promise<Made> {
  const { signal } = life;
  const { farm, team, ranks, occupancy } = session;
  const { step, command, key, inputs, parents } = request;
  const once = step.kind === "call" && step.once;
  const earlyParents = [...parents.values()].flatMap(({ early }) => early ?? []);
  const parentsStored = (): Promise<unknown> => Promise.all(earlyParents.map(({ stored }) => stored));
  let work = await workOf(session, request, parentsStored, signal);
  const { holder, locks } = await routeFor(session, work.kind === "exec" ? work.volumes : []);
  const berth = command && (await session.services.berthFor(session, command, locks ?? [], life));
  if (berth && work.kind === "exec") work = { ...work, network: berth.network };
  const { owner, witness } = await ownershipOf(session, work, signal);
  const [first] = parents.values();
  const home = berth?.worker ?? holder ?? first?.worker;
  // A parent that fails to reach the store has its child run again.
  if (once || home?.id !== first?.worker?.id) await parentsStored();
  // It is the flight that waits for Redis, or reports its absence.
  const workers = await farm.dispatcher.roster.list().catch(() => []);
  const slots = workers.reduce((sum, worker) => sum + worker.slots, 0);
  const rank = await ranks.take(Math.max(LEAST_WINDOW, WINDOW_PER_SLOT * slots), signal);

  // A command follows its volume or parent, unless a sibling has gone there first: then an idle worker serves it better.
  const prefer = command && home && occupancy.has(home.id) ? undefined : home;
  const sit = command ? occupancy.seat() : () => undefined;
  sit((berth?.worker ?? prefer)?.id);

  const watch = session.steps.watch(step, key);
  const landing = await farm.flights
    .wait(
      {
        team,
        key: session.records.own(key),
        owner,
        hasMore: berth?.hasUnbound,
        once,
        assignment: {
          work,
          inputs,
          witness,
          origin: watch.origin,
          earlyParents: earlyParents.map(({ key, attempt }) => ({ key: session.records.own(key), attempt })),
        },
        staleAttempt: request.staleAttempt,
        dispatch: farm.dispatcher.dispatch({
          platform: command?.platform,
          insecure: command?.insecure,
          nesting: work.kind === "exec" && (work.api || work.network?.awaitsSteps) ? session.depth : undefined,
          only: berth?.worker,
          priority: session.priority,
          rank,
          prefer,
          locks,
          inputsStored:
            earlyParents.length > 0 ? Promise.allSettled(earlyParents.map(({ stored }) => stored)) : undefined,
        }),
        onProgress: (progress) => {
          const { worker, attempt, ready } = progress;
          watch.progress(progress);
          if (worker) sit(ready ? undefined : worker.id);
          if (ready && attempt) request.onEarly(ready, worker, attempt);
        },
      },
      signal,
    )
    .catch((reason: unknown) => {
      watch.leave();
      throw once ? unrepeated(step, reason) : reason;
    })
    .finally(() => {
      sit(undefined);
      ranks.release(rank);
    });
  watch.land(landing);
  // A parent's own failure explains more than what it did to this step.
  await parentsStored();
  if (landing.error) throw once ? unrepeated(step, landing.error) : landing.error;
  return landing.record;
}

/** A blob is found lost before the command starts, so that is still mended. */
function unrepeated(step: Step, error: unknown): unknown {
  if (!(error instanceof InfrastructureError) || error instanceof LostBlobError) return error;
  const doubt = `it may or may not have had its effect (${error.message})`;
  return new InfrastructureError(`${describeStep(step)} is not cached, so it was not tried again: ${doubt}`);
}

async function workOf(
  session: Session,
  request: Launch,
  parentsStored: () => Promise<unknown>,
  signal: AbortSignal,
): Promise<Work> {
  const { step, parents } = request;
  const snapshotOf = (tree: Tree): Promise<Snapshot> => {
    if (tree.from !== "step") return request.snapshotOf(tree);
    return Promise.resolve(snapshotIn((parents.get(tree.step) as Made).result, tree));
  };
  switch (step.kind) {
    case "pull":
      return pullWork(session, step, signal);
    case "edit":
      return mapEdit(step, snapshotOf);
    case "exec":
      return execWork(session, step, { snapshotOf, stored: parentsStored, signal });
    case "call":
      return callWork(session, step, request.command as ExecStep, { snapshotOf, stored: parentsStored, signal });
    default:
      return taskWork(
        step,
        snapshotOf,
        (secret) => plaintextOf(session, secret),
        async (link) => {
          // Building a service may take the very slot in which the task would wait for it.
          if (link.to === "service") await session.services.use(link.service, signal);
          return session.links.offer(link, signal);
        },
      );
  }
}
