import { type Chunks, collect } from "#files";
import { type Digest, digestOf, InputError, LostBlobError, type TeamId } from "#pipeline";

export interface ByteRange {
  readonly start: number;
  readonly length: number;
}

/** A blob whose digest is known before it is sent, and that can be read again if sending fails. */
export interface KnownBlob {
  readonly digest: Digest;
  readonly size: number;
  open(): Chunks;
}

/** One team's blobs, each named by the digest of its bytes. */
export interface BlobStore {
  has(digest: Digest): Promise<boolean>;
  /** Fails with `LostBlobError` if the blob is missing. A range is cut short at the blob's end. */
  read(digest: Digest, range?: ByteRange): Chunks;
  /** The blob becomes visible whole or not at all, and replaces a damaged one of its name. */
  write(chunks: Chunks): Promise<Digest>;
  /** Only a store has this whose `write` would have to spool the blob in order to learn its digest. */
  upload?(blob: KnownBlob): Promise<void>;
  /** Only a folder has these. It gives a blob's file, and takes another's without a copy, unless that is on another disk. */
  fileOf?(digest: Digest): string;
  adopt?(blob: KnownBlob, file: string): Promise<boolean>;
  /** A store that is reached through signed URLs removes the blob only if it is damaged. */
  remove(digest: Digest): Promise<void>;
}

/** One team's blobs in an `OwnStore`. */
export interface OwnBlobs extends BlobStore {
  sizeOf(digest: Digest): Promise<number | undefined>;
  /** Like `write`, but bytes with another digest fail with `WrongDigestError` and change nothing. */
  receive(digest: Digest, chunks: Chunks): Promise<void>;
}

export class WrongDigestError extends InputError {
  constructor(expected: Digest, found: Digest) {
    super(`the bytes that were sent as ${expected} have the digest ${found}`);
  }
}

/** URLs that a back end serves by itself. An upload lands in staging, where no reader looks. */
export interface Presigner {
  /** The most bytes that one upload URL takes. */
  readonly largestUpload: number;
  downloadUrl(team: TeamId, digest: Digest, lifeMs: number): Promise<string>;
  uploadUrl(team: TeamId, digest: Digest, size: number, lifeMs: number): Promise<string>;
  /** Checks what is staged and makes it a blob. Returns its size, or nothing if nothing is staged. */
  admit(team: TeamId, digest: Digest): Promise<number | undefined>;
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
  readonly presigner?: Presigner;
  forTeam(team: TeamId): OwnBlobs;
  /** The key that is kept beside the blobs. The first process to ask makes it. */
  farmKey(): Promise<string>;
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
