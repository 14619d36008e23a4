// A Dockerfile builds only the stages that its last one needs, so BuildKit ends with a step that mounts every result,
// read-only. The first row is the independent steps alone: that step's time is taken off BuildKit's. In the second, both
// sides run it. Ours runs until all the layers are in the shared store, on two workers with their default slots.
// BuildKit's is the whole `docker build`, CLI included. It runs all the stages at once, and exports only the last
// step's empty layer.
import { timePipeline } from "../client.js";
import { alternate } from "../timing.js";
import { containerOf, fresh, shell } from "../work.js";

export const about = "50 independent small steps, beside BuildKit on the host's network";

const GATHER = "cat /in/*/text | sort -u | wc -l";

export async function run(bench) {
  const { image, buildkit } = bench;
  const farm = await bench.farm();
  const count = bench.scaled(50);
  const expected = { output: String(count), executed: count + 1 };
  const commands = () => Array.from({ length: count }, () => `echo ${fresh()} > /tmp/text`);

  const pipeline = (dag) => {
    const results = commands().map((command) => containerOf(dag, image, [command]).directory("/tmp"));
    const mount = (container, result, at) => container.withMountedDirectory(`/in/${at}`, result, { readOnly: true });
    return results.reduce(mount, dag.container().from(image)).withExec(shell(GATHER)).stdout();
  };
  const alone = async (dag) => {
    const outputs = await Promise.all(commands().map((command) => containerOf(dag, image, [command]).exitCode()));
    return String(outputs.filter((exitCode) => exitCode === 0).length);
  };
  const dockerfile = () => {
    const stages = commands().map((command, at) => `FROM ${image} AS s${at}\nRUN ${command}`);
    const mounts = stages.map((_, at) => `--mount=from=s${at},source=/tmp,target=/in/${at}`);
    return [...stages, `FROM ${image}`, `RUN ${mounts.join(" ")} ${GATHER}`];
  };
  // BuildKit's own singleflight can give up under this many stages. Such a build is not counted.
  const theirs = (options, triesLeft = 3) =>
    buildkit.build(dockerfile(), expected, options).catch((error) => {
      if (triesLeft === 1 || !error.message.includes("flightcontrol: exceeded retry timeout")) throw error;
      return theirs(options, triesLeft - 1);
    });
  const times = await alternate(bench.rounds, {
    ours: () => timePipeline(farm, alone, { ...expected, executed: count }),
    theirs: () => theirs({ without: GATHER }),
    oursGathered: () => timePipeline(farm, pipeline, expected),
    theirsGathered: () => theirs(),
  });
  const beside = "BuildKit, host network";
  return {
    rows: [
      { work: `${count} independent steps`, ours: times.ours, theirs: times.theirs, beside, atMost: 0.75 },
      {
        work: "The same, and a step that mounts them all",
        ours: times.oursGathered,
        theirs: times.theirsGathered,
        beside,
        atMost: 0.75,
      },
    ],
  };
}
