import type { Chunks } from "#files";
import { type Digest, finishHash, LostBlobError, newHash } from "#pipeline";
import type { BlobStore } from "./blob-store.js";

export async function digestOfChunks(chunks: Chunks): Promise<Digest> {
  const hash = newHash();
  for await (const chunk of chunks) hash.update(chunk);
  return finishHash(hash);
}

/** For a report of damage that may be mistaken: it reads the whole blob before it believes it. */
export async function removeIfDamaged(blobs: BlobStore, digest: Digest): Promise<void> {
  try {
    if ((await digestOfChunks(blobs.read(digest))) !== digest) await blobs.remove(digest);
  } catch (error) {
    if (!(error instanceof LostBlobError)) throw error;
  }
}
