// Runs the benchmarks. docs/performance.md explains the method.
import { Command, InvalidArgumentError } from "commander";
import { Bench } from "./bench.js";
import { CASES } from "./cases/index.js";
import { printReport } from "./report.js";

const program = new Command("npm run bench --")
  .description("Times Windrow beside BuildKit. It needs Linux and root.")
  .argument("[case...]", "the cases to run (default: all)")
  .option("--rounds <n>", "timed rounds after the warm-up", parseRounds, 3)
  .option("--scale <fraction>", "shrink the work, to try a case out; no target is judged", parseScale, 1)
  .option("--markdown", "print the tables as Markdown")
  .option("--list", "name the cases")
  .parse();
const options = program.opts();

const unknown = program.args.find((name) => !CASES.has(name));
if (unknown !== undefined) program.error(`there is no case "${unknown}". The cases: ${[...CASES.keys()].join(", ")}`);

if (options.list) for (const [name, { about }] of CASES) console.log(`${name.padEnd(18)}${about}`);
else await runCases(program.args.length > 0 ? program.args : [...CASES.keys()]);

async function runCases(names) {
  // The bench's farms must not join one that the user has set up.
  for (const name of Object.keys(process.env)) if (name.startsWith("WINDROW_")) delete process.env[name];

  const bench = new Bench(options);
  const stopped = new Promise((_, reject) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => reject(new Error("interrupted")));
    process.on("uncaughtException", reject);
  });
  const results = [];
  try {
    await Promise.race([stopped, bench.open()]);
    for (const name of names) results.push(await Promise.race([stopped, runCase(bench, name)]));
    if (results.some(({ failure }) => failure)) process.exitCode = 1;
  } catch (error) {
    console.error(`The benchmark stopped: ${error.message}`);
    process.exitCode = 1;
  } finally {
    if (results.length > 0) printReport(results, bench.facts(), options);
    await bench.close();
  }
  // A case that was interrupted may still hold timers and sockets.
  process.stdout.write("", () => process.exit());
}

/** A case that fails costs only its own rows. */
async function runCase(bench, name) {
  const started = performance.now();
  const result = await bench.run(CASES.get(name)).catch((error) => ({ failure: `${name} failed: ${error.message}` }));
  if (!bench.closing) console.error(result.failure ?? `${name}: ${Math.round((performance.now() - started) / 1000)} s`);
  return result;
}

function parseRounds(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number, at least 1.");
  return Number(text);
}

function parseScale(text) {
  if (!(Number(text) > 0 && Number(text) <= 1)) throw new InvalidArgumentError("It must be above 0 and at most 1.");
  return Number(text);
}
