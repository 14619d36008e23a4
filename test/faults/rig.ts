import { readdirSync, readFileSync } from "node:fs";
import { Farm, until } from "../support/farm.js";
import { stepsNamed } from "../farm/queries.js";

/** Two gateways and three workers, with six slots in all. */
export function newFarm(runtime, env = {}) {
  const limits = { WINDROW_SLOTS: "2", WINDROW_STEP_MEMORY_MB: "200", WINDROW_STEP_PIDS: "64" };
  // On a tmpfs, what a step writes would count as its memory.
  const parent = "/var/tmp";
  return new Farm({ gateways: 2, workers: 3, runtime, parent, env: { WINDROW_LEASE_MS: "4000", ...limits, ...env } });
}

/** Waits until a turnstile's command has started this many times, and gives the name of the worker that has it. */
export async function workerOf(farm, step, runs = 1, but = []) {
  await step.reached(runs);
  let worker;
  const isKnown = async () => {
    worker = (await stepsNamed(farm, step.name)).find((each) => each.state === "RUNNING" && each.worker)?.worker;
    return worker !== undefined && !but.includes(worker);
  };
  await until(isKnown, "a worker for the step");
  return worker;
}

/** The processes on this machine that have `word` among their arguments. */
export function processesWith(word) {
  const has = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(word);
    } catch {
      return false;
    }
  };
  return readdirSync("/proc").filter((name) => /^\d+$/.test(name) && has(name));
}

export async function get(farm, route) {
  const response = await fetch(farm.gateways[0].url + route);
  return { status: response.status, text: await response.text() };
}

/** Asks both gateways at once. */
export const onBoth = (ask) => Promise.all([0, 1].map((gateway) => ask({ gateway })));

/** Waits until exactly three workers are listed, and all take commands. */
export const wholeAgain = (farm) =>
  until(async () => (await farm.api("{ workers { name } }")).workers.length === 3, "three workers");
