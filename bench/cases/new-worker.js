// Each run has the farm's only worker to itself, just started on an empty folder; that start is outside both times.
// The rebuild runs a chain that is new. The continuation adds one step to that chain, and has to fetch all its layers.
import { onWindrow } from "../sides.js";
import { median } from "../timing.js";
import { chain, fresh } from "../work.js";

export const about = "A cached chain continued on a new worker with an empty disk, beside a rebuild there";

export async function run(bench) {
  const farm = await bench.farm({ workers: 0 });
  const length = bench.scaled(20);
  const onNewWorker = async (steps) => {
    const worker = await farm.addWorker(fresh());
    return onWindrow(bench, farm, steps).finally(() => worker.stop());
  };
  await onNewWorker(chain(1));

  const [rebuilds, continuations] = [[], []];
  for (let round = 0; round < bench.rounds; round++) {
    const built = chain(length);
    rebuilds.push(await onNewWorker(built));
    const commands = [...built.commands, "cat /tmp/step-* | wc -l"];
    continuations.push(await onNewWorker({ ...built, commands, executed: 1, cached: length }));
  }
  const work = `One more step after ${length} cached, on an empty worker`;
  return {
    rows: [{ work, ours: median(continuations), theirs: median(rebuilds), beside: `rebuilding the ${length}` }],
  };
}
