import { setTimeout as delay } from "node:timers/promises";
import { headerOf, type Response } from "./response.js";

const RETRIES = 4;
const FIRST_WAIT_MS = 250;
/** A server that asks for more patience than this is not waited for. */
const LONGEST_WAIT_MS = 20_000;

export function isPassing(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501);
}

/** Repeats a request while the server is busy or at fault. Gives the last response, whatever it says. */
export async function withBackoff(
  attempt: () => Promise<Response>,
  signal?: AbortSignal,
  mayPass = isPassing,
): Promise<Response> {
  for (let retries = 0; ; retries++) {
    const response = await attempt();
    if (retries === RETRIES || !mayPass(response.statusCode)) return response;
    // The spread keeps workers that failed together from coming back together.
    const wait = askedWait(response) ?? FIRST_WAIT_MS * 2 ** retries * (0.75 + Math.random() / 2);
    if (wait > LONGEST_WAIT_MS) return response;
    await response.body.dump();
    await delay(wait, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}

function askedWait(response: Response): number | undefined {
  const header = headerOf(response, "retry-after") ?? "";
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
