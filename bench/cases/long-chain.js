// Both times are ours, from the SDK's call until every layer is in the shared store. The peaks are those of processes
// that were started for this case, after all its rounds.
import { memoryRows, peakMemory } from "../processes.js";
import { onWindrow } from "../sides.js";
import { alternate } from "../timing.js";
import { chain } from "../work.js";

export const about = "A cold chain of 200 steps beside one of 20, and the memory that it takes";

export async function run(bench) {
  const farm = await bench.farm();
  const length = bench.scaled(20);
  await onWindrow(bench, farm, chain(length));
  const sides = {
    theirs: () => onWindrow(bench, farm, chain(length)),
    ours: () => onWindrow(bench, farm, chain(10 * length)),
  };
  const times = await alternate(bench.rounds, sides, { warmUps: 0 });
  const row = { work: `Cold chain of ${10 * length} steps`, ...times, beside: `a chain of ${length}`, atMost: 12 };
  return { rows: [row, ...memoryRows(farm.gateways.map(peakMemory), farm.workers.map(peakMemory))] };
}
