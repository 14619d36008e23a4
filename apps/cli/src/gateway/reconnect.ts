import { setTimeout as delay } from "node:timers/promises";
import { InfrastructureError, InputError, messageOf, unlessAborted } from "#pipeline";
import { MOST_PATIENCE_MS } from "#protocol";
import type { Login } from "#settings/login";

const PATIENCE_MS = 60_000;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [50, 1000];

/** For how long the CLI tries to get a gateway back. */
export function patienceMs(): number {
  const text = process.env.WINDROW_RECONNECT_MS?.trim();
  if (!text) return PATIENCE_MS;
  if (/^\d+$/.test(text) && Number(text) <= MOST_PATIENCE_MS) return Number(text);
  throw new InputError(`WINDROW_RECONNECT_MS: must be a whole number from 0 to ${MOST_PATIENCE_MS}`);
}

export function lostConnection({ url }: Login, detail = ""): InfrastructureError {
  return new InfrastructureError(`lost the connection to the gateway at ${url}${detail}`);
}

/**
 * Repeats `attempt` while it meets faults of the farm or the network, for as long as the CLI's patience lasts. A refusal,
 * as of a revoked token, ends it at once. The attempt's signal aborts if it is given up.
 */
export async function reconnecting<T>(
  login: Login,
  attempt: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const [ms, late] = [patienceMs(), new AbortController()];
  if (ms === 0) throw lostConnection(login);
  const timer = setTimeout(() => late.abort(), ms);
  const onAbort = (): void => late.abort();
  signal?.throwIfAborted();
  signal?.addEventListener("abort", onAbort);
  let cause = "it does not answer";
  try {
    for (let pause = FIRST_PAUSE_MS; !late.signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        return await unlessAborted([late.signal], () => attempt(late.signal));
      } catch (error) {
        if (late.signal.aborted) break;
        if (!(error instanceof InfrastructureError)) throw error;
        cause = messageOf(error);
      }
      // All of a gateway's clients lose it at the same moment.
      await delay(pause * (0.5 + Math.random()), null, { signal: late.signal }).catch(() => undefined);
    }
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
  signal?.throwIfAborted();
  throw lostConnection(login, `, and did not get it back in ${ms / 1000} s: ${cause}`);
}

/** For a request that can be repeated, to a farm that has answered before. */
export function persisting<T>(login: Login, request: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  return request().catch((error: unknown) => {
    if (!(error instanceof InfrastructureError) || patienceMs() === 0) throw error;
    return reconnecting(login, request, signal);
  });
}
