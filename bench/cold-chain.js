import { onBuildKit, onWindrow } from "./sides.js";
import { alternate } from "./timing.js";
import { chain } from "./work.js";

/**
 * A chain of small steps that neither side has seen. Ours runs from the SDK's call until every layer is in the shared
 * store, and each step has a network namespace of its own. BuildKit's is the whole `docker build`: its CLI's start-up,
 * the steps on `network`, and the export of the layers to the daemon's own store.
 */
export async function coldChain(bench, { runtime, network, atMost }) {
  const farm = await bench.farm({ runtime });
  const length = bench.scaled(20);
  const times = await alternate(bench.rounds, {
    ours: () => onWindrow(bench, farm, chain(length)),
    theirs: () => onBuildKit(bench, chain(length), { network }),
  });
  const work = `Cold chain of ${length} steps, ${runtime}`;
  return { rows: [{ work, ...times, beside: `BuildKit, ${network} network`, atMost }] };
}
