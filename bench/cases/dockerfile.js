import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ask, timeChecked, timePipeline } from "../client.js";
import { alternate } from "../timing.js";
import { fresh } from "../work.js";

export const about = "A built Dockerfile used again, beside BuildKit solving it with every step cached";

/** A round takes milliseconds, so it takes more of them for a steady median. */
const ROUNDS_FACTOR = 5;

/** A process that is in service has compiled its hot code. A new one takes about this many queries to. */
const WARM_UPS = 200;

/** Every other row starts from processes that have been idle, and includes their waking. */
const IN_A_ROW = 20;

/**
 * Two stages of ten instructions each, with COPY, RUN and COPY --from, on a context of 100 files. Each of our rows
 * reads the last RUN's output, and BuildKit's is the whole `docker build`. The first rows use a session that is open
 * and has built the container. A new session starts from the host folder, and its CLI has only just started.
 */
export async function run(bench) {
  const farm = await bench.farm();
  const { context, lines, output, runs } = await project(bench);
  const built = (dag) => dag.host().directory(context).dockerBuild();
  const hit = { output, executed: 0 };

  const { dag } = await farm.session();
  await timeChecked(farm, () => built(dag).stdout(), { output, executed: runs });
  await bench.buildkit.build(lines, { executed: runs, output }, { context });
  const container = await built(dag).sync();
  const query = `{ node(id: "${await container.id()}") { ... on Container { stdout } } }`;
  const uses = {
    handle: () => container.stdout(),
    plain: () => ask(farm, query),
    again: () => built(dag).stdout(),
  };
  for (const use of Object.values(uses)) await repeat(bench.scaled(WARM_UPS), use);

  const times = await alternate(ROUNDS_FACTOR * bench.rounds, {
    ...Object.fromEntries(Object.entries(uses).map(([name, use]) => [name, () => timeChecked(farm, use, hit)])),
    inARow: async () => (await timeChecked(farm, () => repeat(IN_A_ROW, uses.handle), hit)) / IN_A_ROW,
    trivial: () => timeChecked(farm, () => dag.version(), { output: "v0.21.8" }),
    session: () => timePipeline(farm, (other) => built(other).stdout(), hit),
    build: () => bench.buildkit.build(lines, { executed: 0 }, { context }),
    startUp: () => bench.buildkit.startUp(),
  });
  const whole = { theirs: times.build, beside: "BuildKit, all cached" };
  const lessCli = { theirs: times.build - times.startUp, beside: "BuildKit less its CLI" };
  return {
    rows: [
      { work: "A built Dockerfile used again, by its handle", ours: times.handle, ...whole, atMost: 1 / 40 },
      { work: "The same", ours: times.handle, ...lessCli },
      { work: `The same, for each of ${IN_A_ROW} uses in a row`, ours: times.inARow, ...whole },
      { work: "The same by its ID, as a plain request", ours: times.plain, ...whole },
      { work: "dockerBuild again, in the same session", ours: times.again, ...whole },
      { work: "dockerBuild again, in a new session", ours: times.session, ...whole },
      { work: "A trivial query in the open session", ours: times.trivial, ...whole },
    ],
  };
}

async function repeat(count, use) {
  for (let round = 1; round < count; round++) await use();
  return use();
}

async function project(bench) {
  const [context, text] = [join(bench.folder, "dockerfile"), fresh()];
  const parts = Array.from({ length: bench.scaled(5) }, (_, part) => `part-${part}`);
  for (const part of parts) {
    await mkdir(join(context, part), { recursive: true });
    for (let file = 0; file < 20; file++) await writeFile(join(context, part, `file-${file}`), `${text}\n`);
  }
  const lines = [
    `FROM ${bench.image} AS build`,
    ...parts.flatMap((part) => [`COPY ${part} /src/${part}`, `RUN cat /src/${part}/* > /tmp/${part}`]),
    `FROM ${bench.image}`,
    ...parts.flatMap((part) => [`COPY --from=build /tmp/${part} /app/`, "RUN cat /app/* | wc -l"]),
  ];
  await writeFile(join(context, "Dockerfile"), lines.join("\n"));
  return { context, lines, output: String(20 * parts.length), runs: 2 * parts.length };
}
