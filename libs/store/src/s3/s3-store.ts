import { collect } from "#files";
import { InfrastructureError, isDigest, type TeamId } from "#pipeline";
import type { OwnBlobs, OwnStore, Presigner, StoredBlob } from "../blob-store.js";
import { FARM_KEY_NAME, newFarmKey, parseFarmKey } from "../farm-key.js";
import { Bucket, unless } from "./bucket.js";
import { abortUploads } from "./multipart.js";
import { BLOBS, S3Blobs } from "./s3-blobs.js";
import type { S3Place } from "./s3-place.js";
import { S3Presigner, STAGING } from "./s3-presigner.js";

/** Blobs in a bucket, as `PREFIX/v1/TEAM/ABCD…`. */
export class S3Store implements OwnStore {
  readonly presigner?: Presigner;
  private readonly bucket: Bucket;

  constructor(place: S3Place) {
    this.bucket = new Bucket(place);
    if (place.presign !== false) this.presigner = new S3Presigner(this.bucket);
  }

  forTeam(team: TeamId): OwnBlobs {
    return new S3Blobs(this.bucket, team);
  }

  check(): Promise<void> {
    return this.bucket.put("probe", Buffer.from("ok"));
  }

  async farmKey(): Promise<string> {
    if ((await this.bucket.sizeOf(FARM_KEY_NAME)) === undefined) {
      // The write fails if the name is taken, so processes that start together agree on one key.
      await this.bucket
        .call(FARM_KEY_NAME, (client, object) => client.putObject({ ...object, Body: newFarmKey(), IfNoneMatch: "*" }))
        .catch(unless(409, 412));
    }
    const place = `${FARM_KEY_NAME} in ${this.bucket.address}`;
    const key = await collect(this.bucket.read(FARM_KEY_NAME, () => new InfrastructureError(`${place} is missing`)));
    return parseFarmKey(key.toString(), place);
  }

  async *list(): AsyncGenerator<StoredBlob[]> {
    for await (const objects of this.bucket.list(BLOBS)) {
      yield objects.flatMap(({ name, ...facts }) => {
        const [team, ...rest] = name.split("/");
        const digest = `sha256:${rest.join("/")}`;
        return isDigest(digest) ? [{ team: team as TeamId, digest, ...facts }] : [];
      });
    }
  }

  async dropUnfinished(olderThanMs: number): Promise<void> {
    const before = Date.now() - olderThanMs;
    for await (const objects of this.bucket.list(STAGING)) {
      for (const { name, writtenAt } of objects) if (writtenAt < before) await this.bucket.remove(STAGING + name);
    }
    await abortUploads(this.bucket, BLOBS, before);
  }
}
