import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { withRedis } from "#devkit";
import { MARK } from "./plan.js";

const LOCKS = /^windrow:(lock|volume-lock|volume-line|volume-place|job-lease):|:lock$/;

/** Their number is fixed, or that of the workers that live. All else has to expire. */
const TABLES = /^windrow:(holds|sweep):/;
const QUEUE_TABLES = /^windrow:queue:([^:]+):(meta|id|pc|events|marker)$/;
const SHARED_QUEUE = /^(jobs|files|exec-linux-\w+)$/;

/** What an idle farm should not have. */
export async function leaksOfIdle(farm) {
  const { workers } = await farm.api("{ workers { id } }");
  const isInUse = (queue) => SHARED_QUEUE.test(queue) || workers.some(({ id }) => queue.includes(id));
  const isTable = (key) => TABLES.test(key) || isInUse(QUEUE_TABLES.exec(key)?.[1] ?? "");
  const inRedis = await withRedis(farm, async (redis) => {
    const keys = await redis.keys("*");
    const lives = await Promise.all(keys.map((key) => redis.pttl(key)));
    return keys.flatMap((key, at) => {
      if (LOCKS.test(key)) return `the lock ${key}`;
      return lives[at] === -1 && !isTable(key) ? `the Redis key ${key}, which never expires` : [];
    });
  });
  // Mounts of steps are in the namespaces of a worker's slots, which also have its folder.
  const overlays = mountTablesWith(farm).filter(([, table]) => table.includes("upperdir=/run/windrow-slot/"));
  return [...inRedis, ...containersOf(farm), ...overlays.map(([pid]) => `a step's mount, in process ${pid}`)];
}

/** What a farm that has stopped should not have. */
export function leaksOfStopped(farm) {
  return [...containersOf(farm), ...mountTablesWith(farm).map(([pid]) => `a worker's mount, in process ${pid}`)];
}

function containersOf(farm) {
  return processesWith("environ", `${MARK}=${farm.folder}\0`).map(([pid]) => `a container, with process ${pid}`);
}

const mountTablesWith = (farm) => processesWith("mountinfo", `/${basename(farm.folder)}/`);

function processesWith(file, text) {
  const read = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/${file}`, "latin1");
    } catch {
      return "";
    }
  };
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return pids.map((pid) => [pid, read(pid)]).filter(([, contents]) => contents.includes(text));
}
