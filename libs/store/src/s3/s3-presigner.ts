import { randomUUID } from "node:crypto";
import { type Digest, hexOf, LostBlobError, type TeamId } from "#pipeline";
import { type Presigner, WrongDigestError } from "../blob-store.js";
import { digestOfChunks } from "../damage.js";
import type { Bucket } from "./bucket.js";
import { FIRST_PART_BYTES } from "./multipart.js";
import { blobName, S3Blobs } from "./s3-blobs.js";

export const STAGING = "staging/";

/** No URL can write to a blob's own key, and what becomes the blob is always the very bytes that were checked. */
export class S3Presigner implements Presigner {
  /** Under the limit of both one PUT and one copy. */
  readonly largestUpload = 5e9;

  constructor(private readonly bucket: Bucket) {}

  downloadUrl(team: TeamId, digest: Digest, lifeMs: number): Promise<string> {
    return this.bucket.presignGet(blobName(team, digest), lifeMs);
  }

  uploadUrl(team: TeamId, digest: Digest, size: number, lifeMs: number): Promise<string> {
    return this.bucket.presignPut(stagedName(team, digest), size, lifeMs);
  }

  async admit(team: TeamId, digest: Digest): Promise<number | undefined> {
    const staged = stagedName(team, digest);
    const size = await this.bucket.sizeOf(staged);
    if (size === undefined) return undefined;
    const gone = (): Error => new LostBlobError(digest);
    try {
      if (size > FIRST_PART_BYTES) await this.copyChecked(staged, team, digest, gone);
      else await new S3Blobs(this.bucket, team).receive(digest, this.bucket.read(staged, gone));
    } catch (error) {
      // Someone who uploaded the same blob has had it admitted meanwhile.
      if (error instanceof LostBlobError) return undefined;
      if (error instanceof WrongDigestError) await this.discard(staged);
      throw error;
    }
    await this.discard(staged);
    return size;
  }

  /** The URL may be used again at any moment, so the check is made on a copy that no URL reaches. */
  private async copyChecked(staged: string, team: TeamId, digest: Digest, gone: () => Error): Promise<void> {
    const copy = `${STAGING}${team}/${randomUUID()}`;
    try {
      if (!(await this.bucket.copy(staged, copy))) throw gone();
      const found = await digestOfChunks(this.bucket.read(copy, gone));
      if (found !== digest) throw new WrongDigestError(digest, found);
      if (!(await this.bucket.copy(copy, blobName(team, digest)))) throw gone();
    } finally {
      await this.discard(copy);
    }
  }

  /** What this fails to remove is left to `dropUnfinished`. */
  private discard(name: string): Promise<void> {
    return this.bucket.remove(name).catch(() => undefined);
  }
}

function stagedName(team: TeamId, digest: Digest): string {
  return `${STAGING}${team}/${hexOf(digest)}`;
}
