import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { timed } from "./timing.js";

/** Reading the metrics leaves both processes garbage to collect, which is no part of the work. */
const SETTLE_MS = 50;

/**
 * Times a pipeline of the official SDK, from its first call to its answer, which comes only when every result is in the
 * shared store. Each run has a session of its own, whose CLI has started and answered once before the clock starts.
 */
export async function timePipeline(farm, pipeline, expected) {
  const { dag, close } = await farm.session();
  try {
    await dag.version();
    return await timeChecked(farm, () => pipeline(dag), expected);
  } finally {
    await close();
  }
}

/**
 * Times `work`, and checks that it did what the case claims. `expected` has its `output`, how many commands were
 * `executed`, and optionally how many were `cached` or `shared` and how many bytes were `uploaded`.
 */
export async function timeChecked(farm, work, { output, ...counts }) {
  const read = (name) =>
    name === "uploaded"
      ? farm.metric("windrow_upload_bytes_total")
      : farm.metric("windrow_steps_total", { kind: "exec", outcome: name });
  const before = {};
  for (const name of Object.keys(counts)) before[name] = await read(name);
  await delay(SETTLE_MS);
  const { ms, value } = await timed(work);
  assert.equal(value.trim(), output, `Windrow answered ${value.trim()}, not ${output}`);
  for (const [name, count] of Object.entries(counts)) {
    const actual = (await read(name)) - before[name];
    assert.equal(actual, count, `Windrow ${name} ${actual}, not ${count}`);
  }
  return ms;
}

/** One plain request whose answer has a single leaf, which it gives. */
export async function ask(farm, query) {
  const { data, errors } = await farm.query(query);
  if (errors) throw new Error(errors[0].message);
  let leaf = data;
  while (typeof leaf === "object") [leaf] = Object.values(leaf);
  return leaf;
}
