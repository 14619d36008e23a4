import { addAbortListener } from "node:events";

/** Stops waiting for `work` at an abort. The work itself goes on. */
export async function unlessAborted<T>(signals: readonly AbortSignal[], work: () => Promise<T>): Promise<T> {
  for (const signal of signals) signal.throwIfAborted();
  const listeners: Disposable[] = [];
  const aborted = new Promise<never>((_, reject) => {
    for (const signal of signals) listeners.push(addAbortListener(signal, () => reject(signal.reason as Error)));
  });
  try {
    return await Promise.race([aborted, work()]);
  } finally {
    for (const listener of listeners) listener[Symbol.dispose]();
  }
}
