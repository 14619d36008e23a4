import { setTimeout as delay } from "node:timers/promises";
import { InfrastructureError, messageOf } from "#pipeline";
import type { ByteRange } from "./blob-store.js";

/** The pauses between tries. The first is none, as a kept-alive connection may simply have been closed. */
const PAUSES_MS = [0, 50, 200, 750, 2000, 3000];

/** How long nothing may move in a request, unless the settings say otherwise. */
export const SILENCE_MS = 60_000;

/** A fault that another try may get past. Nothing else is retried. */
export class PassingError extends InfrastructureError {}

async function pauseAfter(error: unknown, failures: number, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  if (!(error instanceof PassingError)) throw error;
  const pause = PAUSES_MS[failures];
  if (pause === undefined) throw new InfrastructureError(`${error.message} (${failures + 1} tries)`, { cause: error });
  await delay(pause * (0.75 + Math.random() / 2), undefined, { signal });
}

export async function retrying<T>(attempt: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      await pauseAfter(error, failures, signal);
    }
  }
}

/**
 * Reads a blob over HTTP, and goes on from where it was if the response is cut. `open` takes the value of a `Range`
 * header. Only tries that bring no bytes count towards the limit.
 */
export async function* resumingRead(
  range: ByteRange | undefined,
  open: (rangeHeader: string | undefined) => Promise<AsyncIterable<Buffer> | readonly []>,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  let at = range?.start ?? 0;
  const end = range ? at + range.length : Infinity;
  for (let failures = 0; at < end; failures++) {
    let isOpen = false;
    try {
      const body = await open(range ? `bytes=${at}-${end - 1}` : at > 0 ? `bytes=${at}-` : undefined);
      isOpen = true;
      for await (const chunk of body) {
        at += chunk.length;
        failures = 0;
        yield chunk;
      }
      return;
    } catch (error) {
      const fault = isOpen ? new PassingError(`a blob's download was cut short: ${messageOf(error)}`) : error;
      await pauseAfter(fault, failures, signal);
    }
  }
}
