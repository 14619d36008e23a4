import type { Duplex } from "node:stream";

/**
 * Joins two streams, with back-pressure, and resolves when both have closed. An end is passed on as an end, so a
 * `net.Socket` needs `allowHalfOpen`. When one breaks, the other is destroyed.
 */
export async function splice(a: Duplex, b: Duplex): Promise<void> {
  await Promise.all([pour(a, b), pour(b, a)]);
}

async function pour(from: Duplex, to: Duplex): Promise<void> {
  from.on("error", () => undefined).pipe(to);
  if (!from.closed) await new Promise((resolve) => from.once("close", resolve));
  if (!from.readableEnded || to.writableFinished) return void to.destroy();
  // All that it sent is still delivered. What comes back meanwhile has nowhere to go.
  to.once("finish", () => to.destroy()).resume();
}
