import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "#pipeline";
import type { Child } from "./child.js";

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 30_000;

export interface KeptRunning<T> {
  readonly first: T;
  stop(graceMs?: number): Promise<void>;
}

/**
 * Starts a child, and starts it again whenever it ends, with pauses that double while it keeps failing. Only a failure
 * of the first start is thrown. `start` is given the first child, so that its successors can take the same address.
 * Once `signal` has fired, nothing more is started.
 */
export async function keepRunning<T extends Child>(
  name: string,
  start: (first?: T) => Promise<T>,
  { signal, report }: { signal: AbortSignal; report: (line: string) => void },
): Promise<KeptRunning<T>> {
  const first = await start();
  const stopping = new AbortController();
  const over = AbortSignal.any([signal, stopping.signal]);
  const ended = over.aborted ? Promise.resolve() : once(over, "abort");
  let current = first;
  let delayMs = FIRST_DELAY_MS;

  async function replace(fault: string): Promise<void> {
    while (!over.aborted) {
      report(`${fault}. Starting it again in ${delayMs / 1000} s.`);
      try {
        await sleep(delayMs, undefined, { signal: over });
        delayMs = Math.min(2 * delayMs, LONGEST_DELAY_MS);
        await current.stop();
        current = await start(first);
        return;
      } catch (error) {
        fault = `${name} did not start: ${messageOf(error)}`;
      }
    }
  }

  async function watch(): Promise<void> {
    while (!over.aborted) {
      const since = performance.now();
      const ending = await Promise.race([current.exited, ended]);
      if (performance.now() - since > LONGEST_DELAY_MS) delayMs = FIRST_DELAY_MS;
      if (typeof ending === "string") await replace(`${name} ${ending}`);
    }
  }

  const watching = watch();
  return {
    first,
    async stop(graceMs) {
      stopping.abort();
      await watching;
      await current.stop(graceMs);
    },
  };
}
