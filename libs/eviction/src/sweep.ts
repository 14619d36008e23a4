import { defineScript, type FarmRedis, LUA_NOW } from "#redis";
import { type OwnStore, STORE_BYTES } from "#store";
import { BlobGraph, mark, sizeOf, unmarked } from "./blob-graph.js";
import { type Candidate, chooseVictims, type Limits } from "./choose.js";
import { HoldTable } from "./hold-table.js";
import { release } from "./release.js";
import { callRoll } from "./roll-call.js";

/** No write takes this long. */
const UNFINISHED_MS = 24 * 3600_000;

export interface SweepReport {
  /** How many records, volumes and other holds went. */
  readonly evicted: number;
  readonly removedBlobs: number;
  readonly removedBytes: number;
  /** The store's size afterwards. */
  readonly bytes: number;
  readonly durationMs: number;
}

const time = defineScript<number>(`${LUA_NOW}\nreturn now`);

/**
 * One pass of mark and sweep. Holds go before blobs, so that nobody can come by a blob that is about to go. Whoever
 * came by it earlier answers the last roll call, or has given it a hold by then.
 */
export async function sweep(
  redis: FarmRedis,
  store: OwnStore,
  limits: Limits,
  signal: AbortSignal,
): Promise<SweepReport> {
  const began = performance.now();
  const table = new HoldTable(redis);
  // Gateways answer only when they have reported the uses that they had gathered.
  await callRoll(redis);
  const [counted, start] = await Promise.all([redis.get(STORE_BYTES), time(redis, [])]);
  const graph = await BlobGraph.list(redis, store);

  let markedBytes = 0;
  const candidates = new Map<string, Candidate>();
  for await (const holds of table.all()) {
    signal.throwIfAborted();
    const resolved = await graph.resolve(holds.map(({ holding }) => holding));
    for (const [at, { name, usedAt, holding }] of holds.entries()) {
      const roots = resolved[at] ?? [];
      if (holding.fixed) markedBytes += mark(roots);
      else candidates.set(name, { name, usedAt, roots, dueAt: usedAt + (holding.arrivalMs ?? 0) });
    }
  }

  // This comes after the holds were read, so it covers every one that a live session has made.
  const pins = await callRoll(redis);
  markedBytes += mark((await graph.resolve(pins.flatMap(({ holdings }) => holdings))).flat());
  for (const name of pins.flatMap(({ holds }) => holds)) {
    markedBytes += mark(candidates.get(name)?.roots ?? []);
    candidates.delete(name);
  }
  const victims = await chooseVictims([...candidates.values()], limits, markedBytes, start);
  signal.throwIfAborted();
  const spared = await table.evict(victims);

  const latePins = await callRoll(redis);
  const late = new Set([...spared, ...latePins.flatMap(({ holds }) => holds)]);
  mark((await graph.resolve(latePins.flatMap(({ holdings }) => holdings))).flat());
  for await (const holdings of table.usedSince(start)) mark((await graph.resolve(holdings)).flat());
  for (const { name, roots } of victims) if (late.has(name)) mark(roots);
  for (const { usedAt, roots } of victims) {
    for (const node of unmarked(roots)) node.releasedAt = Math.max(usedAt, node.releasedAt ?? 0);
  }

  const horizon = start - Math.max(0, ...[...pins, ...latePins].map(({ ageMs }) => ageMs));
  const removed = await release(redis, store, graph, horizon, signal);
  await store.dropUnfinished(UNFINISHED_MS);
  const bytes = sizeOf(graph.nodes.values()) - sizeOf(removed);
  // What was written meanwhile stays counted.
  await redis.incrby(STORE_BYTES, bytes - Number(counted ?? 0));
  const durationMs = Math.round(performance.now() - began);
  return {
    evicted: victims.length - spared.size,
    removedBlobs: removed.length,
    removedBytes: sizeOf(removed),
    bytes,
    durationMs,
  };
}
