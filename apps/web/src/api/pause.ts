/** Waits for the time, and then until the tab is in sight. An abort ends the wait, and is no error. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const over = new AbortController();
    const end = (): void => {
      clearTimeout(timer);
      over.abort();
      resolve();
    };
    const timer = setTimeout(() => {
      if (document.hidden) document.addEventListener("visibilitychange", end, { signal: over.signal });
      else end();
    }, ms);
    signal.addEventListener("abort", end, { signal: over.signal });
    if (signal.aborted) end();
  });
}
