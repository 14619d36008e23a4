// Starts a throwaway farm of two workers, and runs pipeline.js on it: cold, cached, then from ten clients at once.
import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { nodeImage } from "#devkit";
import { pathOf, round, stage } from "./demo/stage.js";

const CLIENTS = 10;

console.log("Starting a farm of two workers, and making a Node image for it.");
await stage({ "node:22-alpine": nodeImage }, async (folder, image) => {
  const project = join(folder, "durations");
  await cp(pathOf("durations"), project, { recursive: true });
  const pipeline = [pathOf("pipeline.js"), project, image];

  await round("1. Build and test examples/durations", 1, pipeline);
  await round("2. The same again", 1, pipeline);
  const manifest = join(project, "package.json");
  await writeFile(manifest, JSON.stringify({ ...JSON.parse(await readFile(manifest, "utf8")), version: "1.0.1" }));
  await round(`3. Raise its version, then build and test it from ${CLIENTS} clients at once`, CLIENTS, pipeline);

  console.log("\nTo use a farm of your own: `bin/windrow up`, then `bin/windrow run -- node examples/pipeline.js`.");
});
