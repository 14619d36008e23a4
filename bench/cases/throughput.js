// Plain requests over kept-alive connections, each sent when the one before it is answered. The sender shares the
// machine with the gateway and Redis. The image is named by digest, so the registry is not asked.
// Every answer is compared with the right one.
import assert from "node:assert/strict";
import { Pool } from "undici";
import { ask, timeChecked } from "../client.js";
import { median, timed } from "../timing.js";
import { chain, queryOf } from "../work.js";

export const about = "Cached 20-step queries on one gateway, beside a trivial query";

const CONNECTIONS = 16;

export async function run(bench) {
  const farm = await bench.farm({ workers: 1 });
  const { commands, ...expected } = chain(20);
  const cached = queryOf(bench.image, commands);
  await timeChecked(farm, () => ask(farm, cached), expected);

  const samples = [];
  for (let round = 0; round <= bench.rounds; round++) {
    const ms = bench.scaled(2000);
    samples.push({ ours: await load(farm, cached, ms), theirs: await load(farm, "{ version }", ms) });
  }
  assert.equal(await farm.metric("windrow_steps_total", { kind: "exec", outcome: "executed" }), commands.length);

  const [, ...warm] = samples;
  const row = (work, name, unit) => {
    const [ours, theirs] = ["ours", "theirs"].map((side) => median(warm.map((sample) => sample[side][name])));
    return { work, unit, ours, theirs, beside: "a trivial query" };
  };
  const work = `Cached 20-step queries, ${CONNECTIONS} at a time`;
  return { rows: [row(work, "rate", "a second"), row("Their 99th percentile", "p99", "ms")] };
}

async function load(farm, query, durationMs) {
  const right = JSON.stringify(await farm.query(query));
  const pool = new Pool(farm.gateways[0].url, { connections: CONNECTIONS });
  const headers = { authorization: `Bearer ${farm.token}`, "content-type": "application/json" };
  const request = { path: "/query", method: "POST", headers, body: JSON.stringify({ query }) };
  const latencies = [];
  const end = performance.now() + durationMs;
  const keepAsking = async () => {
    do {
      const { ms, value } = await timed(async () => (await pool.request(request)).body.text());
      assert.equal(value.trim(), right);
      latencies.push(ms);
    } while (performance.now() < end);
  };
  const all = () => Promise.all(Array.from({ length: CONNECTIONS }, keepAsking));
  const { ms } = await timed(all).finally(() => pool.destroy());
  latencies.sort((a, b) => a - b);
  return { rate: (1000 * latencies.length) / ms, p99: latencies[Math.ceil(0.99 * latencies.length) - 1] };
}
