// Runs random pipelines under random faults, and checks what happened. docs/reliability.md explains the method.
import { randomInt } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { Command, InvalidArgumentError } from "commander";
import { check } from "./check.js";
import { planOf } from "./plan.js";
import { reportOf } from "./report.js";
import { playRound } from "./round.js";
import { runUnfenced } from "./unfenced.js";

const options = new Command("npm run chaos --")
  .description("Runs random pipelines under random faults, and checks the history. It needs Linux and root.")
  .option("--seed <n>", "decides the pipelines and the faults (default: a random one)", between(0, 2 ** 32))
  .option("--jobs <n>", "how many jobs to plan", between(1, 5000), 200)
  .option("--faults <n>", "how many faults strike them", between(0, 1000), 20)
  .option("--seconds <n>", "give up after this long", between(1, 86_400), 900)
  .option("--history <file>", "write the history there, as JSON")
  .option("--without-fencing", "test the checker, on a temporary copy of the code that lets stale workers commit")
  .parse()
  .opts();

// The round's farm must not join one that the user has set up.
for (const name of Object.keys(process.env)) if (name.startsWith("WINDROW_")) delete process.env[name];
process.env.WINDROW_ENV_FILE = "/dev/null";

const stop = new AbortController();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort());

try {
  if (process.getuid?.() !== 0 || process.platform !== "linux") throw new Error("it needs Linux and root");
  const others = process.argv.slice(2).filter((arg) => arg !== "--without-fencing");
  process.exitCode = options.withoutFencing ? await runUnfenced(others, stop.signal) : await run(options);
} catch (error) {
  console.error(`The round stopped: ${error.message}`);
  process.exitCode = 2;
}
// A round that was cut short still holds timers and sockets.
process.stdout.write("", () => process.exit());

async function run({ seed = randomInt(2 ** 31), jobs, faults, seconds, history: file }) {
  const began = Date.now();
  const elapsed = () => `${Math.round((Date.now() - began) / 1000)} s`;
  setTimeout(() => stop.abort(), seconds * 1000);
  console.log(`Seed ${seed}, ${jobs} jobs, ${faults} faults`);
  const tell = (text) => console.error(`${elapsed()}: ${text}`);
  const history = await playRound(planOf({ seed, jobs, faults }), stop.signal, tell);
  const verdicts = check(history);
  console.log(`${reportOf(history, verdicts)}\n${history.isWhole ? "Took" : "CUT SHORT after"} ${elapsed()}`);
  if (file) await writeFile(file, JSON.stringify(history));
  return history.isWhole && Object.values(verdicts).flat().length === 0 ? 0 : 1;
}

function between(least, most) {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}
