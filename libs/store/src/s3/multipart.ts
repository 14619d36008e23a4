import type { CompletedPart } from "@aws-sdk/client-s3";
import type { Chunks } from "#files";
import { type Bucket, unless } from "./bucket.js";

export const FIRST_PART_BYTES = 8 << 20;
const PARTS_AT_ONCE = 3;

/** S3 takes 10,000 parts. Growing with every thousand, they reach 429 GiB, and stay small for most blobs. */
export function partBytes(number: number): number {
  return FIRST_PART_BYTES * Math.ceil(number / 1000);
}

/** Stores chunks of any total size, with a few parts in memory. If `chunks` throws, even at its end, nothing changes. */
export async function putObject(bucket: Bucket, name: string, chunks: Chunks): Promise<void> {
  let upload: MultipartUpload | undefined;
  let held: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of chunks) {
      held.push(chunk);
      size += chunk.length;
      for (let length; size > (length = upload?.nextBytes ?? FIRST_PART_BYTES); size -= length) {
        const data = held.length === 1 && held[0] ? held[0] : Buffer.concat(held);
        held = [data.subarray(length)];
        await (upload ??= await MultipartUpload.begin(bucket, name)).add(data.subarray(0, length));
      }
    }
    await (upload ? upload.finish(Buffer.concat(held)) : bucket.put(name, Buffer.concat(held)));
  } catch (error) {
    await upload?.abandon();
    throw error;
  }
}

/** Aborts the multipart uploads in a folder that began before a time. Some servers cannot list them. */
export async function abortUploads(bucket: Bucket, folder: string, before: number): Promise<void> {
  const abortAll = bucket.call(folder, async (client, { Bucket, Key: Prefix }) => {
    for (let marker = {}, more = true; more;) {
      const page = await client.listMultipartUploads({ Bucket, Prefix, ...marker });
      for (const { Key, UploadId, Initiated } of page.Uploads ?? []) {
        if (Initiated && Initiated.getTime() < before) await client.abortMultipartUpload({ Bucket, Key, UploadId });
      }
      marker = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      more = page.IsTruncated === true;
    }
  });
  await abortAll.catch(unless(404, 405, 501));
}

class MultipartUpload {
  private readonly parts: Promise<CompletedPart>[] = [];

  private constructor(
    private readonly bucket: Bucket,
    private readonly name: string,
    private readonly id: string | undefined,
  ) {}

  static async begin(bucket: Bucket, name: string): Promise<MultipartUpload> {
    const { UploadId } = await bucket.call(name, (client, object) => client.createMultipartUpload(object));
    return new MultipartUpload(bucket, name, UploadId);
  }

  get nextBytes(): number {
    return partBytes(this.parts.length + 1);
  }

  /** Resolves when there is room for another part. */
  async add(Body: Buffer): Promise<void> {
    const PartNumber = this.parts.length + 1;
    const part = this.bucket.call(this.name, async (client, object) => {
      const { ETag } = await client.uploadPart({ ...object, UploadId: this.id, PartNumber, Body });
      return { PartNumber, ETag };
    });
    // Its failure is met in its turn.
    part.catch(() => undefined);
    this.parts.push(part);
    await this.parts.at(-PARTS_AT_ONCE);
  }

  async finish(last: Buffer): Promise<void> {
    await this.add(last);
    const MultipartUpload = { Parts: await Promise.all(this.parts) };
    await this.bucket.call(
      this.name,
      (client, object) => client.completeMultipartUpload({ ...object, UploadId: this.id, MultipartUpload }),
      "slow",
    );
  }

  /** What this fails to remove is left to `abortUploads`. */
  async abandon(): Promise<void> {
    await Promise.allSettled(this.parts);
    await this.bucket
      .call(this.name, (client, object) => client.abortMultipartUpload({ ...object, UploadId: this.id }))
      .catch(() => undefined);
  }
}
