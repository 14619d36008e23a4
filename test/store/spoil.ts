import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { hexOf } from "#pipeline";
import { Bucket } from "../../libs/store/src/s3/bucket.js";
import { blobName } from "../../libs/store/src/s3/s3-blobs.js";

export function spoilInFolder(folder, team, digest, bytes) {
  return writeFile(join(folder, "v1", team, hexOf(digest).slice(0, 2), hexOf(digest)), bytes);
}

export function spoilInBucket(place, team, digest, bytes) {
  return new Bucket(place).put(blobName(team, digest), bytes);
}
