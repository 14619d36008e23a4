// Each client has a connection of its own, and sends its next request when the last is answered. All use one token and
// one gateway, with default settings. Every answer is compared with the right one.
import assert from "node:assert/strict";
import { Client } from "undici";
import { ask } from "../client.js";
import { memoryRows, peakMemory } from "../processes.js";
import { timed } from "../timing.js";
import { chain, fresh, queryOf } from "../work.js";

export const about = "1,000 concurrent clients, mostly hits, with no error";

const REQUESTS_EACH = 20;
const MISS_EVERY = 100;
const PIPELINES = 10;

export async function run(bench) {
  const farm = await bench.farm();
  const hits = Array.from({ length: PIPELINES }, () => chain(5)).map(({ commands, output }) => ({
    query: queryOf(bench.image, commands),
    output,
  }));
  await Promise.all(hits.map(({ query }) => ask(farm, query)));
  const miss = (output = fresh()) => ({ query: queryOf(bench.image, [`echo ${output}`]), output });

  const headers = { authorization: `Bearer ${farm.token}`, "content-type": "application/json" };
  const latencies = { hit: [], miss: [] };
  let sent = 0;
  const keepAsking = async () => {
    const client = new Client(farm.gateways[0].url);
    try {
      for (let count = 0; count < REQUESTS_EACH; count++) {
        const kind = sent++ % MISS_EVERY === 0 ? "miss" : "hit";
        const { query, output } = kind === "miss" ? miss() : hits[sent % PIPELINES];
        const request = { path: "/query", method: "POST", headers, body: JSON.stringify({ query }) };
        const { ms, value } = await timed(async () => (await client.request(request)).body.text());
        assert.ok(value.includes(`"stdout":"${output}\\n"`), `a client was answered ${value}`);
        latencies[kind].push(ms);
      }
    } finally {
      await client.destroy();
    }
  };
  const clients = bench.scaled(1000);
  const { ms } = await timed(() => Promise.all(Array.from({ length: clients }, keepAsking)));
  const executed = await farm.metric("windrow_steps_total", { kind: "exec", outcome: "executed" });
  assert.equal(executed, 5 * PIPELINES + latencies.miss.length);

  const percentile = (kind, share) =>
    latencies[kind].sort((a, b) => a - b)[Math.ceil(share * latencies[kind].length) - 1];
  const [many, all] = [clients, sent].map((count) => count.toLocaleString("en-US"));
  return {
    rows: [
      { work: `${many} clients, ${all} requests, 1% misses, no error`, unit: "a second", ours: (1000 * sent) / ms },
      { work: "Its hits' median", ours: percentile("hit", 0.5) },
      { work: "Its hits' 99th percentile", ours: percentile("hit", 0.99) },
      { work: "Its misses' 99th percentile", ours: percentile("miss", 0.99) },
      ...memoryRows(farm.gateways.map(peakMemory), farm.workers.map(peakMemory)),
    ],
  };
}
