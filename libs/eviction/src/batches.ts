/** The most that one Redis command of a sweep touches. It takes a millisecond or two. */
export const BATCH = 250;

/** How many requests a sweep has out at the store. */
export const AT_ONCE = 16;

export function* batchesOf<T>(items: readonly T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += BATCH) yield items.slice(at, at + BATCH);
}
