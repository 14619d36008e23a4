import type { Chunks } from "#files";
import type { Store } from "#store";

export type Direction = "download" | "upload";

/** The same store, which tells `count` of the bytes that pass. */
export function countedStore(store: Store, count: (direction: Direction, bytes: number) => void): Store {
  async function* counted(direction: Direction, chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      count(direction, chunk.length);
      yield chunk;
    }
  }
  return {
    check: () => store.check(),
    forTeam(team) {
      const blobs = store.forTeam(team);
      return {
        has: (digest) => blobs.has(digest),
        read: (digest, range) => counted("download", blobs.read(digest, range)),
        write: (chunks) => blobs.write(counted("upload", chunks)),
        remove: (digest) => blobs.remove(digest),
      };
    },
  };
}
