import type { Bytes } from "#pipeline";
import type { StopManner } from "#site";

/** How a service's run has ended. One that was stopped on request has no error. */
export interface Departure {
  readonly error?: unknown;
  readonly log?: Bytes;
}

/** One run of a service, at its site. */
export interface Guest {
  readonly hostname: string;
  /** Set by the time that it is healthy. */
  readonly address: string;
  /** Aborts when it has ended, with the error for those who still need it. */
  readonly gone: AbortSignal;
  /** Resolves when it has ended, and never rejects. */
  run(onHealthy: () => void): Promise<Departure>;
  stop(manner: StopManner): void;
  /** If it has died unnoticed, this resolves only once `gone` has aborted. */
  verify(): Promise<void>;
}
