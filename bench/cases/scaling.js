// Each time runs from the SDK's first call to its last answer. The farm grows between the sizes, so they cannot take
// turns. The steps sleep, so the workers do not compete for the cores.
import { timePipeline } from "../client.js";
import { alternate } from "../timing.js";
import { containerOf, fresh } from "../work.js";

export const about = "16 one-second steps on 1, 2 and 4 workers of one slot each";

export async function run(bench) {
  const farm = await bench.farm({ workers: 0 });
  const count = bench.scaled(16);
  const timeSteps = (steps, seconds) => {
    const texts = Array.from({ length: steps }, fresh);
    const pipeline = async (dag) => {
      const outputs = texts.map((text) => containerOf(dag, bench.image, [`sleep ${seconds} && echo ${text}`]).stdout());
      return (await Promise.all(outputs)).join("");
    };
    return timePipeline(farm, pipeline, { output: texts.join("\n"), executed: steps });
  };

  const rows = [];
  for (const workers of [1, 2, 4]) {
    while (farm.workers.length < workers) await farm.addWorker(fresh(), { WINDROW_SLOTS: "1" });
    await timeSteps(2 * workers, 0.3);
    const { ours } = await alternate(bench.fewRounds, { ours: () => timeSteps(count, 1) }, { warmUps: 0 });
    const work = `${count} one-second steps on ${workers} single-slot worker${workers > 1 ? "s" : ""}`;
    const rate = { work, unit: "steps/s", ours: (1000 * count) / ours };
    const [alone] = rows;
    rows.push(alone ? { ...rate, theirs: workers * alone.ours, beside: "linear from one", atLeast: 0.9 } : rate);
  }
  return { rows };
}
