import { messageOf } from "#pipeline";
import type { Frame } from "./frames.js";

/*
 * Two seconds after a container's end, the Engine drops the output that it could not pass on yet, and reports nothing.
 * So a slow sink must not hold up the connection. Reading goes on at a least rate, and the container is paused until
 * the sink has caught up.
 */

const BATCH_BYTES = 512 << 10;
const LONGEST_WAIT_MS = 250;
/** Reached only on an Engine that cannot pause. */
const MOST_HELD_BYTES = 64 << 20;

export interface Pausable {
  pause(): Promise<unknown>;
  unpause(): Promise<unknown>;
}

/** Hands the frames to `deliver` one at a time. */
export function relay(
  frames: AsyncIterable<Frame>,
  deliver: (frame: Frame) => void | Promise<void>,
  container: Pausable,
): Promise<void> {
  return new Promise((resolve, reject) => {
    let delivered = Promise.resolve();
    let held = 0;
    let paused: Promise<boolean> | undefined;

    const hand = async (frame: Frame): Promise<void> => {
      await deliver(frame);
      held -= frame.data.length;
      if (held > 0 || !paused) return;
      if (await paused) await container.unpause().catch(unlessEnded);
      paused = undefined;
    };
    const read = async (): Promise<void> => {
      let batch = 0;
      for await (const frame of frames) {
        held += frame.data.length;
        batch += frame.data.length;
        delivered = delivered.then(() => hand(frame));
        delivered.catch(reject);
        if (batch < BATCH_BYTES) continue;
        batch = 0;
        if (await endsWithin(delivered, LONGEST_WAIT_MS)) continue;
        // It fails for a container that has ended, which has no more to write anyway.
        paused ??= container.pause().then(
          () => true,
          () => false,
        );
        if (held > MOST_HELD_BYTES) await delivered;
      }
      await delivered;
    };
    read().then(resolve, reject);
  });
}

function endsWithin(work: Promise<void>, milliseconds: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, false);
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}

function unlessEnded(error: unknown): void {
  if (!/not (paused|running)/.test(messageOf(error))) throw error;
}
