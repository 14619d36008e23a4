// What each kind of activity costs Redis, the gateway and the workers. The idle farm's own traffic is measured first,
// and taken off the rest. Cold and running steps go through a session, whose CLI follows their progress.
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
  const windowMs = bench.scaled(WINDOW_MS);
  const bare = await meter(farm, () => sleep(windowMs));
  for (let count = 0; count < WORKERS; count++) await farm.addWorker(fresh(), { WINDROW_SLOTS: String(SLOTS) });
  const warm = chain(20);
  await onWindrow(bench, farm, warm);
  const idle = await meter(farm, () => sleep(windowMs));

  const { dag } = await farm.session();
  const build = (commands) => containerOf(dag, bench.image, commands).stdout();
  const [chains, queries, steps] = [bench.scaled(5), bench.scaled(2000), WORKERS * SLOTS];
  const cold = await meter(farm, () => repeat(chains, () => build(chain(20).commands)));
  const query = queryOf(bench.image, warm.commands);
  const cached = await meter(farm, () => repeat(queries, () => ask(farm, query)));

  const sleepers = Array.from({ length: steps }, () => build([`sleep 600 # ${fresh()}`]));
  // They are cancelled when the farm stops.
  void Promise.allSettled(sleepers);
  const isFull = async () => (await farm.metric("windrow_worker_slots", { state: "busy" })) === steps;
  if (!(await poll(isFull, 60_000))) throw new Error("the workers' slots did not fill");
  const running = await meter(farm, () => sleep(windowMs));

  return {
    table: [
      ["For each", ...Object.values(COLUMNS)],
      ["Cold step in a chain of 20", ...costs(cold, idle, 20 * chains)],
      ["Cached 20-step query", ...costs(cached, idle, queries)],
      ["Second of an idle worker", ...costs(idle, bare, WORKERS * idle.seconds)],
      ["Second of a running step", ...costs(running, idle, steps * running.seconds)],
    ],
  };
}

async function repeat(times, work) {
  for (let done = 0; done < times; done++) await work();
}

function costs(spent, background, units) {
  const share = spent.seconds / background.seconds;
  const each = (name) => Math.max(0, spent[name] - share * background[name]) / units;
  return Object.keys(COLUMNS).map((name) => figure(Number(each(name).toFixed(2))));
}
