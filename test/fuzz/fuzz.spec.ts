import fc from "fast-check";
import { InfrastructureError, InputError } from "#pipeline";
import { floodsOf, mutationsOf } from "./mutations.js";
import { HARD_INPUTS, PARSERS } from "./parsers.js";

/** `FUZZ_SCALE=100` makes a long search. */
const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
/** Of processor time, which other programs do not add to. A sound parser takes a hundredth of it. */
const HANG_MICROSECONDS = 3e6;
const HUGE_BYTES = 256 << 20;

async function survives(parse, input) {
  const [time, memory] = [process.cpuUsage(), process.memoryUsage.rss()];
  try {
    await parse(input);
  } catch (error) {
    if (!(error instanceof InputError || error instanceof InfrastructureError)) throw error;
    // An error of ours may have been made of the engine's.
    if (/Cannot read prop|is not a function|is not iterable|call stack/.test(error.message)) throw error;
  }
  if (process.cpuUsage(time).user > HANG_MICROSECONDS) throw new Error("it hangs");
  if (process.memoryUsage.rss() - memory > HUGE_BYTES) throw new Error("it takes too much memory");
}

it.each(Object.keys(PARSERS))("the parser of %s gives a value or a clear error for any input", async (name) => {
  const [given, parse] = PARSERS[name];
  const samples = given.map((sample) => sample.toString("latin1"));
  for (const sample of samples) await parse(sample);
  for (const input of HARD_INPUTS[name] ?? []) await survives(parse, input);
  const check = (inputs, runs) =>
    fc.assert(
      fc.asyncProperty(inputs, (input) => survives(parse, input)),
      { seed: 9, numRuns: runs * SCALE, endOnFailure: true },
    );
  await check(mutationsOf(samples), 100);
  await check(floodsOf(samples), 3);
});
