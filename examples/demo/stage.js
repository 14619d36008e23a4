import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { pushImage, startRegistry, startUp } from "#devkit";
import { allFinished } from "#local";
import { latestJobs, printSteps } from "./report.js";

/** A path within the examples' folder. */
export const pathOf = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));

const interrupted = new AbortController();
const servers = [];

/**
 * Runs `show` beside a throwaway farm of two workers, and gives it a scratch folder and a name for each image. An image
 * is a public one's name and the function that makes its stand-in from this machine's programs.
 */
export async function stage(images, show) {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupted.abort());
  // The demo's farm must not join one that the user has set up.
  for (const name of Object.keys(process.env)) if (name.startsWith("WINDROW_")) delete process.env[name];
  process.env.WINDROW_TOKEN = randomUUID();

  const folder = await mkdtemp(join(tmpdir(), "windrow-demo-"));
  try {
    const [names] = await allFinished([provideImages(images, folder), startFarm(folder)]);
    await show(folder, ...names);
  } catch (error) {
    console.error(interrupted.signal.aborted ? "Interrupted." : `The demo failed: ${error.message}`);
    process.exitCode = 1;
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    await rm(folder, { recursive: true, force: true });
  }
}

/** Runs a pipeline from so many clients at once, and prints its output and its steps. */
export async function round(title, clients, pipeline) {
  interrupted.signal.throwIfAborted();
  console.log(`\n${title}\n`);
  const started = performance.now();
  const names = Array.from({ length: clients }, (_, index) => `demo-${index + 1}`);
  const outputs = await allFinished(names.map((name) => runPipeline(name, pipeline)));
  const seconds = (performance.now() - started) / 1000;

  for (const output of new Set(outputs)) console.log(output.replace(/^(?=.)/gm, "   > "));
  printSteps(await latestJobs(clients), seconds);
}

async function startFarm(folder) {
  const farm = await startUp(["--workers", "2", "--data-dir", join(folder, "farm")]);
  servers.push(farm);
  process.env.WINDROW_URL = farm.url;
}

/** Only on Linux can this machine's own programs run in a container. */
async function provideImages(images, folder) {
  if (process.platform !== "linux") return Object.keys(images);
  const registry = await startRegistry({ dataDir: folder });
  servers.push(registry);
  const provide = async ([name, make]) => {
    const reference = `${registry.host}/${name.split(":")[0]}:local`;
    await pushImage(reference, await make());
    return reference;
  };
  return allFinished(Object.entries(images).map(provide));
}

async function runPipeline(name, pipeline) {
  const args = [pathOf("../bin/windrow"), "run", "--name", name, "--", process.execPath, ...pipeline];
  return (await promisify(execFile)(process.execPath, args, { signal: interrupted.signal })).stdout;
}
