import type { IncomingMessage } from "node:http";
import { GetObjectCommand, PutObjectCommand, S3 } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { InfrastructureError, messageOf } from "#pipeline";
import type { ByteRange } from "../blob-store.js";
import { resumingRead, SILENCE_MS } from "../retries.js";
import type { S3Place } from "./s3-place.js";

const CONNECT_MS = 5000;
/** A server may be silent while it copies an object, or joins its parts. */
const WORK_SILENCE_MS = 300_000;

export interface ListedObject {
  /** Its key, less the folder that was listed. */
  readonly name: string;
  readonly size: number;
  readonly writtenAt: number;
}

/** The objects beneath a prefix of a bucket. Names are relative to it. The SDK retries each request. */
export class Bucket {
  readonly address: string;
  private readonly client: S3;
  private readonly slowClient: S3;
  private readonly silenceMs: number;

  constructor(private readonly place: S3Place) {
    this.address = `s3://${place.bucket}/${place.prefix}`;
    this.silenceMs = place.silenceMs ?? SILENCE_MS;
    this.client = clientFor(place, this.silenceMs);
    this.slowClient = clientFor(place, Math.max(this.silenceMs, WORK_SILENCE_MS));
  }

  /** Makes a request about one object. A failure names the store, and keeps the SDK's error as its cause. */
  async call<T>(
    name: string,
    request: (client: S3, object: { Bucket: string; Key: string }) => Promise<T>,
    pace: "prompt" | "slow" = "prompt",
  ): Promise<T> {
    const { bucket, prefix } = this.place;
    try {
      const client = pace === "slow" ? this.slowClient : this.client;
      return await request(client, { Bucket: bucket, Key: prefix ? `${prefix}/${name}` : name });
    } catch (cause) {
      const status = statusOf({ cause });
      const reason = status ? `HTTP ${status}, ${(cause as Error).name}: ${messageOf(cause)}` : messageOf(cause);
      throw new InfrastructureError(`the store ${this.address} failed: ${reason}`, { cause });
    }
  }

  async sizeOf(name: string): Promise<number | undefined> {
    const head = await this.call(name, (client, object) => client.headObject(object)).catch(unless(404));
    return head?.ContentLength;
  }

  /** `missing` makes the error for an object that is not there. */
  read(name: string, missing: () => Error, range?: ByteRange): AsyncGenerator<Buffer> {
    return resumingRead(range, async (Range) => {
      try {
        const { Body } = await this.call(name, (client, object) => client.getObject({ ...object, Range }));
        const body = Body as IncomingMessage;
        return body.socket ? body.setTimeout(this.silenceMs, () => body.destroy(new Error("timed out"))) : body;
      } catch (error) {
        if (statusOf(error) === 416) return [];
        throw statusOf(error) === 404 ? missing() : error;
      }
    });
  }

  async put(name: string, Body: Buffer): Promise<void> {
    await this.call(name, (client, object) => client.putObject({ ...object, Body }));
  }

  /** Returns whether there was something to copy. S3 copies up to 5 GiB this way. */
  async copy(from: string, to: string): Promise<boolean> {
    const { bucket, prefix } = this.place;
    const CopySource = [bucket, prefix, from].filter(Boolean).join("/").split("/").map(encodeURIComponent).join("/");
    const copying = this.call(to, (client, object) => client.copyObject({ ...object, CopySource }), "slow");
    return (await copying.catch(unless(404))) !== undefined;
  }

  async remove(name: string): Promise<void> {
    await this.call(name, (client, object) => client.deleteObject(object));
  }

  /** `folder` ends with a slash. */
  async *list(folder: string): AsyncGenerator<ListedObject[]> {
    let ContinuationToken: string | undefined;
    do {
      yield await this.call(folder, async (client, { Bucket, Key: Prefix }) => {
        const page = await client.listObjectsV2({ Bucket, Prefix, ContinuationToken });
        ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
        return (page.Contents ?? []).map(({ Key = "", Size = 0, LastModified }) => ({
          name: Key.slice(Prefix.length),
          size: Size,
          writtenAt: LastModified?.getTime() ?? Date.now(),
        }));
      });
    } while (ContinuationToken);
  }

  presignGet(name: string, lifeMs: number): Promise<string> {
    const life = { expiresIn: Math.ceil(lifeMs / 1000) };
    return this.call(name, (client, object) => getSignedUrl(client, new GetObjectCommand(object), life));
  }

  presignPut(name: string, ContentLength: number, lifeMs: number): Promise<string> {
    const life = { expiresIn: Math.ceil(lifeMs / 1000) };
    return this.call(name, (client, object) =>
      getSignedUrl(client, new PutObjectCommand({ ...object, ContentLength }), life),
    );
  }
}

function clientFor({ endpoint, credentials }: S3Place, silenceMs: number): S3 {
  const client = new S3({
    endpoint,
    credentials,
    // Other servers than AWS's want some region in a signature, and do not mind which.
    region: process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || (endpoint && "us-east-1"),
    forcePathStyle: endpoint !== undefined,
    maxAttempts: 6,
    // Blobs are checked against their digests, and many compatible servers lack the SDK's newer checksums.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    requestHandler: {
      connectionTimeout: CONNECT_MS,
      socketTimeout: silenceMs,
      // A slow client of the gateway holds a connection, and must not keep others waiting for one.
      httpAgent: { maxSockets: Infinity },
      httpsAgent: { maxSockets: Infinity },
    },
  });
  // The SDK lists a bucket at `/BUCKET/`. Every server takes `/BUCKET`, and some check signatures only for that.
  if (endpoint) client.middlewareStack.add((next) => (call) => next(withoutEndSlash(call)), { step: "build" });
  return client;
}

function withoutEndSlash<Call extends { request: unknown }>(call: Call): Call {
  const request = call.request as { path: string };
  request.path = request.path.replace(/\/$/, "");
  return call;
}

function statusOf(error: unknown): number | undefined {
  return (error as { cause?: { $metadata?: { httpStatusCode?: number } } }).cause?.$metadata?.httpStatusCode;
}

/** For `catch`, after `Bucket.call`: passes on every failure but those with these statuses. */
export function unless(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!statuses.includes(statusOf(error) ?? 0)) throw error;
    return undefined;
  };
}
