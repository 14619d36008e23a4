import type { Bytes, Endpoint, StepKey, TeamId, VolumeId, WireError, Work } from "#pipeline";
import { redisKey } from "#redis";
import { recordKey, type WorkerName } from "#store";

export interface FlightName {
  readonly team: TeamId;
  readonly key: StepKey;
}

/** Tells a worker that a flight may need one. The flight's own state decides, so a stale ticket does no harm. */
export interface Ticket extends FlightName {
  readonly flight: string;
  /** The volumes that a worker has to lock before it takes the flight. */
  readonly locks?: readonly VolumeId[];
  /** For a command that may wait for other steps: how many such commands it lies within. */
  readonly nesting?: number;
}

/** A parent whose result was used before it was committed. */
export interface EarlyParent {
  readonly key: StepKey;
  readonly attempt: string;
}

/** What a flight is to do. */
export interface Assignment {
  readonly work: Work;
  readonly inputs: string;
  readonly earlyParents: readonly EarlyParent[];
  /** For work that has an owner: where the worker makes sure, before it commits, that the owner saw it through. */
  readonly witness?: Endpoint;
  /** The step that started the flight, for the worker's log. */
  readonly origin?: { readonly job?: string; readonly step: string };
}

export interface Failure {
  readonly error: WireError;
  /** All that the command printed. */
  readonly log?: Bytes;
  /** For work that has an owner: whether it failed by itself, with all that the owner offered in place. */
  readonly isInherent?: boolean;
}

/**
 * A flight's state, as its waiters are told it. `ready` means that the result is known, but is still only on its
 * worker. `record`, `failure`, `ready` and `worker` are JSON.
 */
export interface FlightView {
  readonly name: string;
  readonly id: string;
  /** Grows with each change, so that a late message is known for one. */
  readonly version: number;
  readonly state: "queued" | "running" | "ready" | "done";
  /** The fencing id: how many times a worker has taken the flight. */
  readonly fence: number;
  /** For work that uses what a session offers: that session, and the one waiter without which the flight ends. */
  readonly owner?: string;
  readonly tether?: string;
  readonly worker?: string;
  /** The ids of the workers whose attempts met a fault, with `, ` between them. */
  readonly faulty?: string;
  readonly ticket?: string;
  readonly ready?: string;
  readonly record?: string;
  readonly failure?: string;
  /** The one waiter for which the step counts as executed. */
  readonly leader?: string;
  readonly queueMs?: number;
  readonly durationMs?: number;
  readonly lostLeases?: number;
}

export function workerOf(view: FlightView): WorkerName | undefined {
  return view.worker === undefined ? undefined : (JSON.parse(view.worker) as WorkerName);
}

export function attemptOf(flight: string, fence: number): string {
  return `${flight}-${fence}`;
}

/** The keys of every script, in the order in which they take them. */
export function keysOf({ team, key }: FlightName): [flight: string, waiters: string, lock: string, record: string] {
  return [
    redisKey("flight", team, key),
    redisKey("waiters", team, key),
    redisKey("lock", team, key),
    recordKey(team, key),
  ];
}

export function inboxOf(process: string): string {
  return redisKey("inbox", process);
}
