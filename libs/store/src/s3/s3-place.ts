import type { OwnStore } from "../blob-store.js";

export interface S3Place {
  readonly bucket: string;
  /** With no slash at either end. It may be empty. */
  readonly prefix: string;
  /** Unset for AWS itself. */
  readonly endpoint?: string;
  /** Off for a bucket that only gateways can reach. */
  readonly presign?: boolean;
  /** How long nothing may move before a request is tried again. */
  readonly silenceMs?: number;
  /** Unset for the AWS SDK's own chain of variables, files and roles. */
  readonly credentials?: { readonly accessKeyId: string; readonly secretAccessKey: string };
}

/** The AWS SDK is slow to load, so only a farm that uses S3 loads it. */
export async function openS3Store(place: S3Place): Promise<OwnStore> {
  // Its notice about future releases would break into the log's lines of JSON.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const { S3Store } = await import("./s3-store.js");
  return new S3Store(place);
}
