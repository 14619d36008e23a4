import type { Redis } from "ioredis";
import pLimit from "p-limit";
import { defineScript } from "#redis";
import { DOOMED_BLOBS, FRESH_BLOBS, type OwnStore } from "#store";
import { AT_ONCE, BATCH, batchesOf } from "./batches.js";
import { type BlobGraph, type BlobNode, LAYER_PACKS } from "./blob-graph.js";

/** A sweeper that dies keeps writers of its last batch waiting for this long. */
const DOOM_MS = 60_000;

/** Allows for the store's clock, and for the moment between a write and its notice. */
const SLACK_MS = 60_000;

/** Takes each blob's name, the time after which a write or a find spares it, and 1 if it may go without either. */
const doom = defineScript<string[]>(`
local doomed = {}
for at = 1, #ARGV, 3 do
  local fresh = redis.call('ZSCORE', '${FRESH_BLOBS}', ARGV[at])
  if (fresh and tonumber(fresh) <= tonumber(ARGV[at + 1])) or (not fresh and ARGV[at + 2] == '1') then
    table.insert(doomed, ARGV[at])
  end
end
if #doomed == 0 then return doomed end
redis.call('SADD', '${DOOMED_BLOBS}', unpack(doomed))
redis.call('PEXPIRE', '${DOOMED_BLOBS}', ${DOOM_MS})
redis.call('ZREM', '${FRESH_BLOBS}', unpack(doomed))
redis.call('HDEL', '${LAYER_PACKS}', unpack(doomed))
return doomed`);

/** Takes a time. Forgets a batch of the notices from before it, and gives their number. */
const forget = defineScript<number>(`
local old = redis.call('ZRANGEBYSCORE', '${FRESH_BLOBS}', '-inf', ARGV[1], 'LIMIT', 0, ${BATCH})
return #old > 0 and redis.call('ZREM', '${FRESH_BLOBS}', unpack(old)) or 0`);

/**
 * Removes the blobs that are not marked, and returns them. `horizon` is when the oldest live session or attempt began:
 * what was written or found since may be about to get a hold, unless it had one later still, and that was evicted.
 */
export async function release(
  redis: Redis,
  store: OwnStore,
  graph: BlobGraph,
  horizon: number,
  signal: AbortSignal,
): Promise<BlobNode[]> {
  const nodes = [...graph.nodes.values()];
  const removed: BlobNode[] = [];
  for (const batch of batchesOf(nodes.filter(({ marked, writtenAt }) => !marked && writtenAt !== undefined))) {
    signal.throwIfAborted();
    const args = batch.flatMap(({ name, writtenAt = 0, releasedAt }) => [
      name,
      Math.max(horizon - 1, releasedAt ?? 0),
      releasedAt !== undefined || writtenAt < horizon - SLACK_MS ? 1 : 0,
    ]);
    const names = new Set(await doom(redis, [], args));
    const doomed = batch.filter(({ name }) => names.has(name));
    const limit = pLimit(AT_ONCE);
    const removals = doomed.map(({ team, digest }) => limit(() => store.forTeam(team).remove(digest)));
    // Writers may go on only when no removal is under way, whether or not one has failed.
    await Promise.allSettled(removals);
    await redis.del(DOOMED_BLOBS);
    await Promise.all(removals);
    removed.push(...doomed);
  }

  const lost = nodes.filter(({ packs, writtenAt }) => packs && writtenAt === undefined);
  for (const batch of batchesOf(lost)) await redis.hdel(LAYER_PACKS, ...batch.map(({ name }) => name));
  while ((await forget(redis, [], [horizon - 2 * SLACK_MS])) > 0);
  return removed;
}
