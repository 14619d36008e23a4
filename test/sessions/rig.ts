import { mkdtempSync } from "node:fs";
// Loading the SDK blocks this process, and the balancers with it, so it is done before any client connects.
import "@dagger.io/dagger";
import { join } from "node:path";
import { startBalancer } from "#devkit";
import { within } from "#service";
import { useTurnstile } from "../farm/turnstile.js";
import { useModuleFarm } from "../modules/typescript-support.js";
import { IMAGE } from "../support/farm.js";

/** It starts with one gateway, so that the first fault hits all sessions and jobs. The second joins before that. */
export const farm = useModuleFarm({
  workers: 3,
  env: { WINDROW_LEASE_MS: "5000", WINDROW_SLOTS: "8", WINDROW_RESUME_GRACE_MS: "8000" },
});

export const { stop } = useTurnstile();

export const balance = (targets = () => farm.gateways.map(({ url }) => url)) => startBalancer(targets);

export const newFolder = () => mkdtempSync(join(farm.folder, "client-"));

/** An SDK's session behind a balancer of its own. */
export async function open({ env = {}, cwd = newFolder(), targets = undefined } = {}) {
  const balancer = await balance(targets);
  const session = await farm.session({ cwd, env: { WINDROW_URL: balancer.url, ...env } });
  return { ...session, cwd, balancer, base: session.dag.container().from(IMAGE) };
}

const CASE_MS = 300_000;

/** A case that hangs fails alone, and not with all that share its hook. */
async function inTime(work) {
  if (!(await within(CASE_MS, work))) throw new Error("it hangs");
  return work;
}

/**
 * Tests that share one fault, since a process takes seconds to start. Each case gets ready, awaits `strike()`, which
 * resolves after the fault, and checks what has become of it.
 */
export function describeFault(title, fault, cases) {
  describe(title, () => {
    const outcomes = new Map();
    beforeAll(async () => {
      let struck;
      const after = new Promise((resolve) => (struck = resolve));
      const ready = Object.entries(cases).map(
        ([name, run]) =>
          new Promise((isReady) => {
            const outcome = inTime(run(() => (isReady(), after)));
            outcomes.set(name, outcome);
            outcome.then(isReady, isReady);
          }),
      );
      await Promise.all(ready);
      await fault().finally(struck);
      await Promise.allSettled(outcomes.values());
    }, 2 * CASE_MS);
    for (const name of Object.keys(cases)) test(name, () => outcomes.get(name));
  });
}

/** A script that prints numbered lines, some before the stop and some after it. */
export const chatter = (held) =>
  `for n in $(seq 70); do echo line-$n; usleep 10000; done; ${held.command}; echo line-71; echo line-72`;

export const LINES = Array.from({ length: 72 }, (_, at) => `line-${at + 1}`);

export const linesIn = (text) => Array.from(text.matchAll(/\| (line-\d+)$/gm), ([, line]) => line);

/** Holds a promise whose failure is looked at later. */
export const later = (promise) => (promise.catch(() => undefined), promise);
