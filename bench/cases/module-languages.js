/*
 * Each time is all of `windrow call`, on the sample that `windrow init` writes. The first load is timed once, on a farm
 * that has seen nothing of the language: it pulls the image, and Python installs the SDK from an index on this machine.
 */
import assert from "node:assert/strict";
import { mkdir, mkdtemp, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import Docker from "dockerode";
import { goImage, nodeImage, pushImage, pythonImage, startPythonIndex } from "#devkit";
import { goTemplate } from "#golang/template";
import { pythonTemplate } from "#python/template";
import { typescriptTemplate } from "#typescript/template";
import { imageNamed, timeCall } from "../modules.js";
import { alternate } from "../timing.js";
import { fresh } from "../work.js";

export const about = "a module's first load, an uncached call and a cached call, in each language";

const LANGUAGES = [
  { title: "TypeScript", sdk: "typescript", template: typescriptTemplate, image: nodeImage },
  { title: "Python", sdk: "python", template: pythonTemplate, image: pythonImage },
  { title: "Go", sdk: "go", template: goTemplate, image: goImage },
];

export async function run(bench) {
  const docker = new Docker({ socketPath: new URL(bench.dockerd.host).pathname });
  const index = await startPythonIndex((await docker.getNetwork("bridge").inspect()).IPAM.Config[0].Gateway);
  try {
    const env = { WINDROW_PYTHON_INDEX: index.url };
    for (const { sdk, image } of LANGUAGES) {
      const name = (env[`WINDROW_RUNTIME_IMAGE_${sdk.toUpperCase()}`] = imageNamed(bench, sdk));
      await pushImage(name, await image());
    }
    return await measure(bench, await bench.farm({ workers: 1, env }));
  } finally {
    await index.stop();
  }
}

async function measure(bench, farm) {
  const [folders, first] = [{}, {}];
  const greet = async (title, name, executed) => {
    const { ms, answer } = await timeCall(farm, folders[title], ["hello", "--name", name], executed);
    assert.equal(answer, `Hello, ${name}!`);
    return ms;
  };
  for (const language of LANGUAGES) {
    folders[language.title] = await writeSample(bench, language);
    first[language.title] = await greet(language.title, "you");
  }
  const sides = (call) => Object.fromEntries(LANGUAGES.map(({ title }) => [title, () => call(title)]));
  const uncached = await alternate(
    bench.rounds,
    sides((title) => greet(title, fresh(), 1)),
  );
  const cached = await alternate(
    bench.rounds * 5,
    sides((title) => greet(title, "you", 0)),
  );

  const rows = LANGUAGES.flatMap(({ title }) => [
    { work: `${title} module: first load and call`, ours: first[title] },
    { work: `${title} module: uncached call`, ours: uncached[title] },
    {
      work: `${title} module: cached call`,
      ours: cached[title],
      theirs: Math.min(...Object.values(cached)),
      beside: "The quickest language's",
      atMost: 1.2,
    },
  ]);
  return { rows };
}

async function writeSample(bench, { sdk, template }) {
  const folder = await mkdtemp(join(bench.folder, "module-"));
  const config = JSON.stringify({ name: "sample", engineVersion: "v0.21.8", sdk });
  for (const [path, text] of Object.entries({ ...template.sample("sample"), "dagger.json": config })) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), text);
  }
  return folder;
}
