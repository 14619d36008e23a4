import type { LRUCache } from "lru-cache";

/** Shares one load among all who ask for a key, and forgets it if it fails. */
export function memo<T>(
  cache: LRUCache<string, Promise<T>>,
  key: string,
  load: () => Promise<T>,
  size?: number,
): Promise<T> {
  const known = cache.get(key);
  if (known) return known;
  const loading = load();
  cache.set(key, loading, size === undefined ? undefined : { size: Math.min(size, cache.maxSize) });
  loading.catch(() => cache.peek(key) === loading && cache.delete(key));
  return loading;
}
