import { collect } from "#files";
import { digestOf, LostBlobError } from "#pipeline";
import { Snapshots } from "#snapshot";

/** Snapshots over blobs in a map. A second call with the same map has the same blobs and nothing cached. */
export function snapshotsInMemory(stored = new Map()) {
  return new Snapshots("default", {
    stored,
    has: async (digest) => stored.has(digest),
    remove: async (digest) => void stored.delete(digest),
    *read(digest, { start = 0, length = Infinity } = {}) {
      if (!stored.has(digest)) throw new LostBlobError(digest);
      yield stored.get(digest).subarray(start, start + length);
    },
    async write(chunks) {
      const data = await collect(chunks);
      stored.set(digestOf(data), data);
      return digestOf(data);
    },
  });
}
