import { setMaxListeners } from "node:events";
import { type Bytes, InputError } from "#pipeline";
import type { StopManner } from "#site";

/** Why a service has gone that was stopped on request. */
export const STOPPED = new InputError("it was stopped");

/** How a service's run has ended. One that was stopped on request has no error. */
export interface Departure {
  readonly error?: unknown;
  readonly log?: Bytes;
}

/** One run of a service, at its site. */
export abstract class Guest {
  /** Set by the time that it is healthy. */
  address = "";
  protected readonly ending = new AbortController();
  /** Aborts when it has ended, with the error for those who still need it. */
  readonly gone = this.ending.signal;

  constructor(readonly hostname: string) {
    setMaxListeners(0, this.gone);
  }

  /** Resolves when it has ended, and never rejects. */
  abstract run(onHealthy: () => void): Promise<Departure>;

  abstract stop(manner: StopManner): void;

  /** If it has died unnoticed, this resolves only once `gone` has aborted. */
  abstract verify(): Promise<void>;
}
