// The two sides of a comparison, for work that is a list of commands run one on top of the other.
import { timePipeline } from "./client.js";
import { containerOf, dockerfileOf } from "./work.js";

export function onWindrow(bench, farm, { commands, ...expected }) {
  return timePipeline(farm, (dag) => containerOf(dag, bench.image, commands).stdout(), expected);
}

export function onBuildKit(bench, { commands, ...expected }, options) {
  return bench.buildkit.build(dockerfileOf(bench.image, commands), expected, options);
}
