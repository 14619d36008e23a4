import { type Chunks, collect } from "#files";
import { type Digest, digestOf, LostBlobError, type TeamId } from "#pipeline";

export interface ByteRange {
  readonly start: number;
  readonly length: number;
}

/** One team's blobs, each named by the digest of its bytes. */
export interface BlobStore {
  has(digest: Digest): Promise<boolean>;
  /** Fails with `LostBlobError` if the blob is missing. A range is cut short at the blob's end. */
  read(digest: Digest, range?: ByteRange): Chunks;
  /** The blob becomes visible whole or not at all, and replaces a damaged one of its name. */
  write(chunks: Chunks): Promise<Digest>;
  remove(digest: Digest): Promise<void>;
}

export interface StoredBlob {
  readonly team: TeamId;
  readonly digest: Digest;
  readonly size: number;
  /** In milliseconds, by the store's clock. */
  readonly writtenAt: number;
}

/** The farm's blobs. */
export interface Store {
  forTeam(team: TeamId): BlobStore;
  /** Fails, with the cause, unless blobs can be written. */
  check(): Promise<void>;
}

/** A store that this process reaches directly, as a gateway does. Only such a store can be swept. */
export interface OwnStore extends Store {
  /** Every blob, in batches and in no order. */
  list(): AsyncIterable<readonly StoredBlob[]>;
  /** Removes what writes and uploads that never ended have left, if it is older than this. */
  dropUnfinished(olderThanMs: number): Promise<void>;
}

/** Reads a small blob and checks it against its digest. */
export async function readWhole(blobs: BlobStore, digest: Digest): Promise<Buffer> {
  const data = await collect(blobs.read(digest));
  if (digestOf(data) !== digest) throw await discardDamaged(blobs, digest);
  return data;
}

/** With the blob gone, the records that need it are misses. Returns the error to throw. */
export async function discardDamaged(blobs: BlobStore, digest: Digest): Promise<LostBlobError> {
  await blobs.remove(digest);
  return new LostBlobError(digest, "damaged");
}
