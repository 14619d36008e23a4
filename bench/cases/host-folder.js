// Both sides mount the folder, which spares BuildKit a COPY and the export of its layer, and both have had it before.
// Ours runs from the SDK's call in a new session: listing, upload, the step, and the store. BuildKit's is the whole
// `docker build`, CLI included, with the folder as its context.
import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { timePipeline } from "../client.js";
import { figure } from "../report.js";
import { alternate } from "../timing.js";
import { fresh, shell } from "../work.js";

export const about = "A host folder of 20,000 files with one changed, then one step, beside BuildKit";

const FILE_BYTES = 1000;
const FILES_PER_FOLDER = 200;
const CHANGED = "0/0";
const COMMAND = `cat /src/${CHANGED}`;

export async function run(bench) {
  const { image, buildkit } = bench;
  const farm = await bench.farm();
  const folders = bench.scaled(100);
  // A folder each, so that a side finds one file changed once.
  const [ourFolder, theirFolder] = [await makeFolder(bench, folders), await makeFolder(bench, folders)];

  const pipeline = (dag) => {
    const mounted = dag.container().from(image).withMountedDirectory("/src", dag.host().directory(ourFolder));
    return mounted.withExec(shell(COMMAND)).stdout();
  };
  const ours = () => {
    const expected = change(ourFolder);
    return timePipeline(farm, pipeline, { ...expected, uploaded: expected.output.length + 1 });
  };
  const dockerfile = [`FROM ${image}`, `RUN --mount=target=/src ${COMMAND}`];
  const theirs = () => buildkit.build(dockerfile, change(theirFolder), { context: theirFolder });

  await timePipeline(farm, pipeline, change(ourFolder));
  await theirs();
  const times = await alternate(bench.rounds, { ours, theirs });
  const work = `Host folder of ${figure(folders * FILES_PER_FOLDER)} files, one changed and uploaded`;
  return { rows: [{ work, ...times, beside: "BuildKit, host network", atMost: 1 }] };
}

async function makeFolder(bench, folders) {
  const top = await mkdtemp(join(bench.folder, "host-"));
  for (let folder = 0; folder < folders; folder++) {
    mkdirSync(`${top}/${folder}`);
    for (let file = 0; file < FILES_PER_FOLDER; file++)
      writeFileSync(`${top}/${folder}/${file}`, randomBytes(FILE_BYTES));
  }
  return top;
}

/** Gives what the next run has to do. */
function change(folder) {
  const output = fresh();
  writeFileSync(join(folder, CHANGED), `${output}\n`);
  return { output, executed: 1 };
}
