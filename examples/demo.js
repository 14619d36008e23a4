// Starts a throwaway farm of two workers, and runs pipeline.js on it: cold, cached, then from ten clients at once.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { cp, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { nodeImage, pushImage, startRegistry, startUp } from "#devkit";
import { allFinished } from "#local";
import { latestJobs, printSteps } from "./demo/report.js";

const CLIENTS = 10;
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const interrupted = new AbortController();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupted.abort());

// The demo's farm must not join one that the user has set up.
for (const name of Object.keys(process.env)) if (name.startsWith("WINDROW_")) delete process.env[name];
process.env.WINDROW_TOKEN = randomUUID();

const folder = await mkdtemp(join(tmpdir(), "windrow-demo-"));
const project = join(folder, "durations");
const servers = [];
try {
  await demonstrate();
} catch (error) {
  console.error(interrupted.signal.aborted ? "Interrupted." : `The demo failed: ${error.message}`);
  process.exitCode = 1;
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  await rm(folder, { recursive: true, force: true });
}

async function demonstrate() {
  console.log("Starting a farm of two workers, and making a Node image for it.");
  const [image] = await allFinished([provideImage(), startFarm()]);
  await cp(pathOf("durations"), project, { recursive: true });

  await round("1. Build and test examples/durations", 1, image);
  await round("2. The same again", 1, image);
  const manifest = join(project, "package.json");
  await writeFile(manifest, JSON.stringify({ ...JSON.parse(await readFile(manifest, "utf8")), version: "1.0.1" }));
  await round(`3. Raise its version, then build and test it from ${CLIENTS} clients at once`, CLIENTS, image);

  console.log("\nTo use a farm of your own: `bin/windrow up`, then `bin/windrow run -- node examples/pipeline.js`.");
}

async function startFarm() {
  const farm = await startUp(["--workers", "2", "--data-dir", join(folder, "farm")]);
  servers.push(farm);
  process.env.WINDROW_URL = farm.url;
}

/** Only on Linux can this machine's own `node` run in a container. */
async function provideImage() {
  if (process.platform !== "linux") return "node:22-alpine";
  const registry = await startRegistry({ dataDir: folder });
  servers.push(registry);
  const reference = `${registry.host}/node:local`;
  await pushImage(reference, await nodeImage());
  return reference;
}

async function round(title, clients, image) {
  interrupted.signal.throwIfAborted();
  console.log(`\n${title}\n`);
  const started = performance.now();
  const names = Array.from({ length: clients }, (_, index) => `demo-${index + 1}`);
  const outputs = await allFinished(names.map((name) => runPipeline(name, image)));
  const seconds = (performance.now() - started) / 1000;

  for (const output of new Set(outputs)) console.log(output.replace(/^(?=.)/gm, "   > "));
  printSteps(await latestJobs(clients), seconds);
}

async function runPipeline(name, image) {
  const pipeline = [process.execPath, pathOf("pipeline.js"), project, image];
  const args = [pathOf("../bin/windrow"), "run", "--name", name, "--", ...pipeline];
  return (await promisify(execFile)(process.execPath, args, { signal: interrupted.signal })).stdout;
}
