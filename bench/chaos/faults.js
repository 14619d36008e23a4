import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { freeze, killGateway, killRedis, killWorker, wipeRedis } from "#devkit";
import { keepParts, keepWholeLog } from "./ledger.js";

export const LEASE_MS = 3000;

const MEND_TRIES = 30;

/**
 * Each strikes, and resolves once the farm has all its processes again. Faults of one `lane` take turns, and the others
 * overlap. `victim` picks a process, and `share`, from 0 to 1, how long the fault lasts.
 */
export const FAULTS = {
  "kill a worker": {
    lane: "worker",
    strike: async (farm, { victim }) => persist(await killWorker(farm, pick(farm.workers, victim).name)),
  },
  "freeze a worker": { lane: "worker", strike: (farm, fault) => freezePastLease(farm.workers, fault) },
  "restart a worker": {
    lane: "worker",
    async strike(farm, { victim }) {
      const { name } = await stopOne(farm.workers, victim);
      await persist(() => farm.addWorker(name));
    },
  },
  "kill a gateway": {
    lane: "gateway",
    strike: async (farm, { victim }) => persist(await killGateway(farm, pick(farm.gateways, victim))),
  },
  "freeze a gateway": { lane: "gateway", strike: (farm, fault) => freezePastLease(farm.gateways, fault) },
  "restart a gateway": {
    lane: "gateway",
    async strike(farm, { victim }) {
      await stopOne(farm.gateways, victim);
      await persist(() => farm.addGateway());
    },
  },
  "kill Redis": {
    lane: "redis",
    async strike(farm, { share }) {
      const restart = await killRedis(farm);
      await keepParts(farm);
      await delay(share * 1.5 * LEASE_MS);
      await persist(restart);
      await keepWholeLog(farm);
    },
  },
  "freeze Redis": { lane: "redis", strike: (farm, fault) => freezePastLease([farm.redis], fault) },
  "wipe Redis": { lane: "redis", strike: (farm, _, clients) => clients.duringWipe(() => wipeRedis(farm)) },
  "break the store": {
    lane: "store",
    async strike(farm, { share }) {
      // Each blob is first written in this folder, so none can be while a file has its place.
      const partial = join(farm.store, "v1", "default", "partial");
      await persist(() => rm(partial, { recursive: true, force: true }).then(() => writeFile(partial, "")));
      await delay(200 + share * 800);
      await rm(partial);
    },
  },
};

const pick = (processes, victim) => processes[victim % processes.length];

async function freezePastLease(processes, { victim, share }) {
  const thaw = freeze(pick(processes, victim));
  await delay((1.3 + share) * LEASE_MS).finally(thaw);
}

async function stopOne(processes, victim) {
  const [stopped] = processes.splice(victim % processes.length, 1);
  await stopped.stop();
  return stopped;
}

/** As a service manager does: a process that finds no Redis exits, and is started again. */
async function persist(start) {
  for (let tries = 1; ; tries++) {
    try {
      return await start();
    } catch (error) {
      if (tries === MEND_TRIES) throw error;
      await delay(500);
    }
  }
}
