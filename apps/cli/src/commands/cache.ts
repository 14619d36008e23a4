import type { CacheStats, SweepReport } from "#eviction";
import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { formatBytes, formatDuration, print, printJson, printTable } from "../output.js";

const STATS = "{ cacheStats { bytes blobs maxBytes maxAgeMs entries { kind count } } }";
const PRUNE =
  "mutation ($all: Boolean) { pruneCache(all: $all) { evicted removedBlobs removedBytes bytes durationMs } }";
const DAY_MS = 24 * 3600_000;

/** Both commands list the whole store. */
const LISTING_MS = 3600_000;

export async function stats({ json }: { json?: boolean }): Promise<number> {
  const { cacheStats } = await askFarm<{ cacheStats: CacheStats }>(clientSettings(), STATS, {}, LISTING_MS);
  const { bytes, blobs, maxBytes, maxAgeMs, entries } = cacheStats;
  if (json) {
    printJson(cacheStats);
    return 0;
  }
  const age = maxAgeMs < DAY_MS ? formatDuration(maxAgeMs) : `${Number((maxAgeMs / DAY_MS).toFixed(1))}d`;
  print(`${formatBytes(bytes)} of ${formatBytes(maxBytes)} in ${blobs} blobs; what is not used for ${age} is evicted`);
  printTable(
    ["KIND", "ENTRIES"],
    entries.map(({ kind, count }) => [kind, String(count)]),
  );
  return 0;
}

export async function prune({ all = false, json }: { all?: boolean; json?: boolean }): Promise<number> {
  const { pruneCache } = await askFarm<{ pruneCache: SweepReport }>(clientSettings(), PRUNE, { all }, LISTING_MS);
  const { evicted, removedBlobs, removedBytes, bytes } = pruneCache;
  if (json) printJson(pruneCache);
  else
    print(
      `Evicted ${evicted} entries and ${removedBlobs} blobs (${formatBytes(removedBytes)}); ${formatBytes(bytes)} remain`,
    );
  return 0;
}
