import type { Chunks } from "#files";
import { type Digest, finishHash, hexOf, LostBlobError, newHash, type TeamId } from "#pipeline";
import { type ByteRange, type OwnBlobs, WrongDigestError } from "../blob-store.js";
import { spool } from "../spool.js";
import type { Bucket } from "./bucket.js";
import { putObject } from "./multipart.js";

/** The layout's version, and the folder of all blobs. */
export const BLOBS = "v1/";

export function blobName(team: TeamId, digest: Digest): string {
  return `${BLOBS}${team}/${hexOf(digest)}`;
}

export class S3Blobs implements OwnBlobs {
  constructor(
    private readonly bucket: Bucket,
    private readonly team: TeamId,
  ) {}

  async has(digest: Digest): Promise<boolean> {
    return (await this.sizeOf(digest)) !== undefined;
  }

  sizeOf(digest: Digest): Promise<number | undefined> {
    return this.bucket.sizeOf(blobName(this.team, digest));
  }

  read(digest: Digest, range?: ByteRange): Chunks {
    return this.bucket.read(blobName(this.team, digest), () => new LostBlobError(digest), range);
  }

  write(chunks: Chunks): Promise<Digest> {
    return spool(chunks, (blob) => putObject(this.bucket, blobName(this.team, blob.digest), blob.open()));
  }

  receive(digest: Digest, chunks: Chunks): Promise<void> {
    return putObject(this.bucket, blobName(this.team, digest), checked(digest, chunks));
  }

  remove(digest: Digest): Promise<void> {
    return this.bucket.remove(blobName(this.team, digest));
  }
}

async function* checked(expected: Digest, chunks: Chunks): AsyncGenerator<Buffer> {
  const hash = newHash();
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  const found = finishHash(hash);
  if (found !== expected) throw new WrongDigestError(expected, found);
}
