// A steady mix of work, with retention set so low that it is reached early. docs/limits.md explains the method.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { Redis } from "ioredis";
import { WebSocket } from "ws";
import { ask } from "../client.js";
import { figure } from "../report.js";
import { median } from "../timing.js";
import { chain, containerOf, fresh, queryOf } from "../work.js";

export const about = "Ten minutes of mixed work: whether memory is flat and Redis bounded";

const SAMPLES = 20;
const MOST_GROWTH = 1.1;

const ENV = {
  WINDROW_KEPT_JOBS: "200",
  WINDROW_CACHE_AGE: "30s",
  WINDROW_EXPLAIN_MEMORY: "1MB",
  NODE_OPTIONS: "--inspect=127.0.0.1:0",
};

export async function run(bench) {
  const farm = await bench.farm({ workers: 1, env: ENV });
  const redis = new Redis(farm.redis.url);
  const [gateway, worker] = await Promise.all([farm.gateways[0], farm.workers[0]].map(meterOf));
  const measure = async () => ({
    ...(await gateway.read("Gateway")),
    ...(await worker.read("Worker")),
    "Redis, MB": Number(/used_memory:(\d+)/.exec(await redis.info("memory"))[1]) / 1e6,
    "Redis keys": await redis.dbsize(),
  });
  const durationMs = bench.scaled(600_000);
  const [start, over, samples] = [performance.now(), new AbortController(), []];
  let done = 0;
  const repeat = async ([everyMs, work]) => {
    while (!over.signal.aborted) {
      await Promise.all([work(), delay(everyMs)]);
      done++;
    }
  };
  const sample = async () => {
    for (let at = 1; at <= SAMPLES && !over.signal.aborted; at++) {
      await delay(Math.max(0, start + (at * durationMs) / SAMPLES - performance.now()));
      samples.push({ seconds: (performance.now() - start) / 1000, done, values: await measure() });
    }
  };
  try {
    await Promise.all([...mixOf(farm, bench.image).map(repeat), sample().finally(() => over.abort())]);
  } finally {
    over.abort();
    for (const each of [gateway, worker]) each.close();
    redis.disconnect();
  }

  const names = Object.keys(samples[0].values);
  const level = (name, quarter) =>
    median(samples.slice(((quarter - 1) * SAMPLES) / 4, (quarter * SAMPLES) / 4).map(({ values }) => values[name]));
  const rows = names.map((name) => {
    const [what, unit = "keys"] = name.split(", ");
    const levels = { ours: level(name, 4), theirs: level(name, 3) };
    return { work: `Soak's last quarter: ${what}`, unit, ...levels, beside: "its third", atMost: MOST_GROWTH };
  });
  const lines = samples.map(({ seconds, done, values }) => [seconds, done, ...Object.values(values)].map(figure));
  return { rows, table: [["Seconds", "Pipelines", ...names], ...lines] };
}

/** Each kind of work, after the least time between its starts. */
function mixOf(farm, image) {
  const warm = chain(5);
  const hit = async () => assert.equal((await ask(farm, queryOf(image, warm.commands))).trim(), warm.output);
  const miss = async (text = fresh()) => assert.equal((await ask(farm, queryOf(image, [`echo ${text}`]))).trim(), text);
  const fail = () => assert.rejects(ask(farm, queryOf(image, [`echo ${fresh()}; exit 3`])), /exit code: 3/);
  const submit = async () => {
    const input = { query: queryOf(image, chain(1).commands) };
    const { submitJob } = await farm.api("mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }", {
      input,
    });
    let job;
    while (["QUEUED", "RUNNING"].includes((job = await farm.job(submitJob.id)).status)) await delay(100);
    assert.equal(job.status, "SUCCEEDED", job.error);
  };
  const session = async () => {
    const [{ dag, close }, own] = [await farm.session(), chain(2)];
    for (const { commands, output } of [warm, own]) {
      assert.equal((await containerOf(dag, image, commands).stdout()).trim(), output);
    }
    await close();
  };
  return [
    [10, hit],
    [250, miss],
    [2000, fail],
    [500, submit],
    [2000, session],
  ];
}

/** Reads a process's memory after a full collection, through its inspector. */
async function meterOf({ pid, output }) {
  const socket = new WebSocket(/ws:\/\/127\S+/.exec(output())[0]);
  await once(socket, "open");
  const call = async (method) => {
    socket.send(JSON.stringify({ id: 1, method }));
    return JSON.parse((await once(socket, "message"))[0]).result;
  };
  return {
    close: () => socket.terminate(),
    async read(who) {
      await call("HeapProfiler.collectGarbage");
      const { usedSize } = await call("Runtime.getHeapUsage");
      const residentKib = Number(/^VmRSS:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
      return { [`${who} heap, MB`]: usedSize / 1e6, [`${who} resident, MB`]: (residentKib * 1024) / 1e6 };
    },
  };
}
