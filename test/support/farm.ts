import { randomUUID } from "node:crypto";
import { Farm } from "#devkit";
import { poll } from "#local";

export { Farm };

export const IMAGE = process.env.WINDROW_TEST_IMAGE;

/** For specs in which the runtime is not the point. The native one is ten times as quick, and needs root. */
export const QUICK_RUNTIME = process.getuid() === 0 ? "native" : "docker";

/** Text that no other step has, to keep a test's steps out of the cache. */
export const unique = () => randomUUID();

/** Waits for a condition, and fails the test if it does not come about. */
export async function until(condition, what = String(condition)) {
  if (!(await poll(condition, 60_000))) throw new Error(`never happened: ${what}`);
}

/** Call it at a spec's top level or in a `describe`: the farm runs from before the first test to after the last. */
export function useFarm(options = {}) {
  const farm = new Farm(options);
  beforeAll(() => farm.start());
  afterAll(() => farm.stop());
  return farm;
}

/**
 * A new farm's first sweep comes a second after its start, and removes blobs that belong to no session and no entry.
 * A spec that writes such blobs has it done beforehand. The next is then 15 minutes away.
 */
export const sweepFirst = (farm) => farm.api("mutation { pruneCache { bytes } }");
