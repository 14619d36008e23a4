// Both times run from the first plain request's start to the last one's answer. BuildKit takes no part.
import { ask, timeChecked } from "../client.js";
import { alternate } from "../timing.js";
import { fresh, queryOf } from "../work.js";

export const about = "100 identical cold requests for a 2 s step on the docker runtime, beside one request";

export async function run(bench) {
  const farm = await bench.farm({ runtime: "docker" });
  const count = bench.scaled(100);
  const request = (callers) => {
    const text = fresh();
    const query = queryOf(bench.image, [`sleep 2 && echo ${text}`]);
    const askAll = async () => {
      const answers = await Promise.all(Array.from({ length: callers }, () => ask(farm, query)));
      return [...new Set(answers)].join("");
    };
    return timeChecked(farm, askAll, { output: text, executed: 1, shared: callers - 1 });
  };
  const times = await alternate(bench.rounds, { ours: () => request(count), theirs: () => request(1) });
  const work = `${count} identical requests for a 2 s step, docker`;
  return { rows: [{ work, ...times, beside: "one request", atMost: 1.25 }] };
}
