import { setMaxListeners } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { busyboxImage, Farm, pushImage, startBalancer, startRegistry } from "#devkit";
import { unlessAborted } from "#pipeline";
import { Clients } from "./clients.js";
import { FAULTS, LEASE_MS } from "./faults.js";
import { leaksOfIdle, leaksOfStopped } from "./leaks.js";
import { keepWholeLog, readLedger } from "./ledger.js";
import { TOTAL } from "./plan.js";

const SETTINGS = {
  WINDROW_LEASE_MS: String(LEASE_MS),
  WINDROW_SLOTS: "2",
  // Sweeps come four times in this age.
  WINDROW_CACHE_AGE: "10s",
};

/** A wave waits until no more than this many earlier jobs are left. */
const BACKLOG = 20;

/** Before each so many waves, all that no job uses is evicted. */
const PRUNE_EVERY = 4;

/** How long a farm has to become idle, and then to clear up, after its last answer. */
const SETTLE_MS = 70_000;

/** Plays a plan on a farm of its own, and gives the `History` of check.js. Once `signal` aborts, it gives what it has. */
export async function playRound(waves, signal, tell) {
  setMaxListeners(0, signal);
  const dataDir = await mkdtemp(join(tmpdir(), "windrow-chaos-"));
  const farm = new Farm({ gateways: 2, workers: 3, runtime: "native", env: SETTINGS });
  let registry, history;
  try {
    registry = await startRegistry({ dataDir });
    const tag = `${registry.host}/busybox:latest`;
    await pushImage(tag, await busyboxImage());
    await farm.start();
    await keepWholeLog(farm);
    const { url } = await startBalancer(() => farm.gateways.map((gateway) => gateway.url));
    const clients = new Clients({ farm, image: tag, url, signal });
    await clients.open();
    const faults = await playWaves(farm, clients, waves, signal, tell);
    if (signal.aborted) tell(`cut short. The last refusal was: ${clients.lastRefusal ?? "none"}`);
    const jobs = await settled(() => jobsOf(farm, clients), areOver, signal);
    const leaks = await settled(() => leaksOfIdle(farm), isEmpty, signal);
    history = { asks: clients.asks, faults, jobs, leaks, ledger: await readLedger(farm), isWhole: !signal.aborted };
  } finally {
    await farm.stop();
    await registry?.stop();
    await rm(dataDir, { recursive: true, force: true });
  }
  history.leaks.push(...(await settled(() => leaksOfStopped(farm), isEmpty, signal)));
  return history;
}

async function playWaves(farm, clients, waves, signal, tell) {
  const [running, lanes, faults] = [new Set(), new Map(), []];
  const track = (work) => {
    const tracked = work.then(() => running.delete(tracked));
    running.add(tracked);
    tracked.catch(() => undefined);
  };
  const strike = async (fault) => {
    const noted = { kind: fault.kind, began: Date.now(), open: clients.asks.filter(({ ended }) => !ended).length };
    tell(`fault ${faults.push(noted)}: ${fault.kind}, with ${noted.open} requests open`);
    await FAULTS[fault.kind].strike(farm, fault, clients);
    noted.ended = Date.now();
  };
  const play = async () => {
    for (const [at, { jobs, fault }] of waves.entries()) {
      const lane = FAULTS[fault?.kind]?.lane;
      await lanes.get(lane);
      while (running.size > BACKLOG) await Promise.race(running);
      if (at % PRUNE_EVERY === PRUNE_EVERY - 1) track(clients.api("mutation { pruneCache(all: true) { evicted } }"));
      for (const job of jobs) {
        while (running.size > 2 * BACKLOG) await Promise.race(running);
        track(clients.run(job));
      }
      if (!fault) continue;
      await delay(fault.afterMs, undefined, { signal });
      lanes.set(lane, strike(fault));
      lanes.get(lane).catch(() => undefined);
    }
    await Promise.all([...lanes.values(), ...running]);
    await clients.run({ name: "total", pipelines: [TOTAL] });
  };
  try {
    await unlessAborted([signal], play);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    // No process is left frozen, or still to be started.
    await Promise.allSettled(lanes.values());
  }
  return faults;
}

/** Those that clients know of, and any whose acceptance they never heard of. */
async function jobsOf(farm, { accepted, wipedAt }) {
  const missing = ([id, { name, at }]) => [id, { name, status: at <= wipedAt ? "WIPED" : "lost" }];
  const jobs = new Map(Array.from(accepted, missing));
  const query = `query ($after: String) {
    jobs(first: 200, after: $after) { nodes { id name status } pageInfo { hasNextPage endCursor } }
  }`;
  for (let page = { hasNextPage: true }; page.hasNextPage;) {
    const { nodes, pageInfo } = (await farm.api(query, { after: page.endCursor })).jobs;
    for (const { id, name, status } of nodes) jobs.set(id, { name: accepted.get(id)?.name ?? name, status });
    page = pageInfo;
  }
  return [...jobs.values()];
}

const areOver = (jobs) => jobs.every(({ status }) => !/QUEUED|RUNNING/.test(status));
const isEmpty = (leaks) => leaks.length === 0;

async function settled(look, isSettled, signal) {
  for (const deadline = Date.now() + SETTLE_MS; ; await delay(250)) {
    const found = await look();
    if (isSettled(found) || signal.aborted || Date.now() > deadline) return found;
  }
}
