// A sweep of a folder store whose records each have a layer of their own, with a budget that half of them pass. It is
// the store's first sweep, which is the dearest: it reads every index. Redis's slow log gives its longest command.
import { execFileSync } from "node:child_process";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { Evictor } from "#eviction";
import { freshMetadata } from "#files";
import { startRedis } from "#local";
import { DEFAULT_TEAM, digestOf } from "#pipeline";
import { FarmRedis } from "#redis";
import { Snapshots } from "#snapshot";
import { FolderStore, holdingOf, Holds, recordKey } from "#store";
import { median } from "../timing.js";
import { fresh } from "../work.js";

export const about = "Eviction at 100,000 records beside 10,000, and the longest that it holds Redis up";

const DAY_MS = 24 * 3600_000;

export async function run(bench) {
  const count = bench.scaled(10_000);
  await sweepOf(bench, Math.ceil(count / 10));
  const samples = [];
  for (let round = 0; round < bench.rounds; round++)
    samples.push([await sweepOf(bench, count), await sweepOf(bench, 10 * count)]);
  const [few, many] = [0, 1].map((size) => ({
    ms: median(samples.map((pair) => pair[size].ms)),
    longestMs: Math.max(...samples.map((pair) => pair[size].longestMs)),
  }));
  const [work, beside] = [
    `Evicting half of ${(10 * count).toLocaleString("en-US")} records`,
    `of ${count.toLocaleString("en-US")}`,
  ];
  return {
    rows: [
      { work, ours: many.ms, theirs: few.ms, beside, atMost: 10 },
      { work: "Its longest Redis command", ours: many.longestMs, theirs: few.longestMs, beside },
    ],
  };
}

async function sweepOf(bench, count) {
  const dataDir = join(bench.folder, fresh());
  const server = await startRedis({ dataDir });
  const redis = await FarmRedis.open(server.url);
  try {
    const store = new FolderStore(join(dataDir, "store"));
    await fill(redis, store, count);
    // A file that has not reached the disk yet is much cheaper to remove, and only the small store would have those.
    execFileSync("sync");
    const evictorFor = (maxBytes) =>
      new Evictor({ redis, store, limits: { maxBytes, maxAgeMs: DAY_MS }, onSweep() {} });
    const { bytes } = await evictorFor(Infinity).stats();
    await redis.config("SET", "slowlog-log-slower-than", 200, "slowlog-max-len", 100_000);
    await redis.slowlog("RESET");
    const { evicted, durationMs } = await evictorFor(bytes / 2 / 0.9).prune(false);
    if (Math.abs(evicted - count / 2) > count / 10 + 1) throw new Error(`it evicted ${evicted} of ${count} records`);
    const slow = await redis.slowlog("GET", -1);
    return { ms: durationMs, longestMs: slow.reduce((most, [, , micros]) => Math.max(most, micros), 200) / 1000 };
  } finally {
    redis.disconnect();
    await server.stop();
    await rm(dataDir, { recursive: true });
  }
}

function fill(redis, store, count) {
  const [snapshots, holds] = [new Snapshots(DEFAULT_TEAM, store.forTeam(DEFAULT_TEAM)), new Holds(redis)];
  const node = { type: "directory", meta: freshMetadata(0o755) };
  return pLimit(16).map(Array(count).keys(), async (number) => {
    const root = await snapshots.writeLayer(["", fresh()].map((path) => ({ path, node })));
    const key = recordKey(DEFAULT_TEAM, digestOf(String(number)));
    await holds.put(key, JSON.stringify({ result: { root } }), DAY_MS, holdingOf(DEFAULT_TEAM, "record", root));
  });
}
