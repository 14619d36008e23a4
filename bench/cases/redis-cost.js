// What each kind of activity costs Redis, the gateway and the workers. The idle farm's own traffic is
// taken off the rest. Cold and running steps go through a session, whose CLI follows their progress.
import { setTimeout as sleep } from "node:timers/promises";
import { poll } from "#local";
import { ask } from "../client.js";
import { meter } from "../redis-meter.js";
import { figure } from "../report.js";
import { onWindrow } from "../sides.js";
import { chain, containerOf, fresh, queryOf } from "../work.js";

export const about = "Redis commands, round trips, bytes and CPU time for a cold step, a cached query and a worker";

const COLUMNS = {
  sent: "Commands sent",
  scripted: "In scripts",
  roundTrips: "Round trips",
  bytesIn: "Bytes in",
  bytesOut: "Bytes out",
  redisCpu: "Redis CPU ms",
  gatewayCpu: "Gateway CPU ms",
  workerCpu: "Worker CPU ms",
};

const WORKERS = 2;
const SLOTS = 8;

/** A whole number of periods of every timer that an idle worker has. */
const WINDOW_MS = 5000;

export async function run(bench) {
  const farm = await bench.farm({ workers: 0 });
  const watch = () => meter(farm, () => sleep(bench.scaled(WINDOW_MS)));
  for (let count = 0; count < WORKERS; count++) await farm.addWorker(fresh(), { WINDROW_SLOTS: String(SLOTS) });
  const warm = chain(20);
  await onWindrow(bench, farm, warm);

  const { dag, close } = await farm.session();
  const build = (commands) => containerOf(dag, bench.image, commands).stdout();
  const [chains, queries, steps] = [bench.scaled(3), bench.scaled(500), WORKERS * SLOTS];
  const cold = await meter(farm, () => repeat(chains, () => build(chain(20).commands)));

  const sleepers = Promise.allSettled(Array.from({ length: steps }, () => build([`sleep 600 # ${fresh()}`])));
  await untilBusy(farm, steps);
  const running = await watch();
  await close();
  await sleepers;
  await untilBusy(farm, 0);

  const query = queryOf(bench.image, warm.commands);
  const cached = await meter(farm, () => repeat(queries, () => ask(farm, query)));
  // These come last, when every process has sent Redis its scripts.
  const idle = await watch();
  await Promise.all(farm.workers.splice(0).map((worker) => worker.stop()));
  const bare = await watch();

  return {
    table: [
      ["For each", ...Object.values(COLUMNS)],
      ["Cold step in a chain of 20", ...costs(cold, idle, () => 20 * chains)],
      ["Cached 20-step query", ...costs(cached, idle, () => queries)],
      ["Second of an idle worker", ...costs(idle, bare, (seconds) => WORKERS * seconds)],
      ["Second of a running step", ...costs(running, idle, (seconds) => steps * seconds)],
    ],
  };
}

async function repeat(times, work) {
  for (let done = 0; done < times; done++) await work();
}

async function untilBusy(farm, slots) {
  const holds = async () => (await farm.metric("windrow_worker_slots", { state: "busy" })) === slots;
  if (!(await poll(holds, 60_000))) throw new Error(`the number of busy slots never came to ${slots}`);
}

function costs(spent, background, unitsIn) {
  return Object.keys(COLUMNS).map((name) => {
    const { amount, seconds } = spent[name];
    const own = amount - (seconds * background[name].amount) / background[name].seconds;
    return figure(Number((Math.max(0, own) / unitsIn(seconds)).toFixed(2)));
  });
}
