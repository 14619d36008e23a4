import { ask, timeChecked, timePipeline } from "./client.js";
import { onBuildKit, onWindrow } from "./sides.js";
import { alternate } from "./timing.js";
import { chain, queryOf } from "./work.js";

/** A round takes milliseconds, so it takes more of them for a steady median. */
const ROUNDS_FACTOR = 5;

/** A gateway that is in service has compiled its hot code. A new one takes about this many queries to. */
const WARM_UPS = 200;

/**
 * A chain that both sides have built. Ours runs from the SDK's call to the answer, through a session that has not seen
 * the chain; a second row has the same query as a plain request. The image is named by digest, so neither side asks
 * the registry. BuildKit's is the whole `docker build`, less its CLI's start-up, which
 * is measured in the same rounds.
 */
export async function cachedChain(bench, { runtime, network, atMost }) {
  const farm = await bench.farm({ runtime });
  const cold = chain(bench.scaled(20));
  await onWindrow(bench, farm, cold);
  await onBuildKit(bench, cold, { network });

  const { commands, output } = cold;
  const hit = { output, executed: 0, cached: commands.length };
  for (let round = 0; round < bench.scaled(WARM_UPS); round++) await ask(farm, queryOf(bench.image, commands));
  const sides = {
    session: () => onWindrow(bench, farm, { commands, ...hit }),
    plain: () => timeChecked(farm, () => ask(farm, queryOf(bench.image, commands)), hit),
    trivial: () => timePipeline(farm, (dag) => dag.version(), { output: "v0.21.8" }),
    build: () => onBuildKit(bench, { commands, executed: 0 }, { network }),
    startUp: () => bench.buildkit.startUp(),
  };
  const { session, plain, trivial, build, startUp } = await alternate(ROUNDS_FACTOR * bench.rounds, sides);
  const buildkit = { theirs: build - startUp, beside: "BuildKit less its CLI" };
  return {
    rows: [
      { work: `Cached chain of ${commands.length} steps, ${runtime}`, ours: session, ...buildkit, atMost },
      { work: "The same as a plain request", ours: plain, ...buildkit },
      { work: "A trivial query through the SDK", ours: trivial, ...buildkit },
    ],
  };
}
