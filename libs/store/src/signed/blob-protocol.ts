import type { Digest } from "#pipeline";

/** `POST /blobs/CALL` with JSON makes one of the `BlobCalls`. The gateway's own URLs are `/blobs/TEAM/HEX?…`. */
export const BLOBS_ROUTE = "/blobs";

/** `POST`, with the admin token. The answer is `{ "key": … }`. */
export const FARM_KEY_ROUTE = "/farm-key";

export const MOST_FOUND_AT_ONCE = 1000;

/** A `url` that starts with a slash is the gateway's own, and every gateway of the farm serves it. */
export type UploadPlan =
  { readonly skip: true } | { readonly skip: false; readonly url: string; readonly confirm: boolean };

/** What a worker or the CLI asks of a gateway about one team's blobs. */
export interface BlobCalls {
  /** Fails unless the store can be written. */
  check(request: object): Promise<object>;
  find(request: { digests: readonly Digest[] }): Promise<{ found: boolean[] }>;
  download(request: { digest: Digest }): Promise<{ url: string; lifeMs: number }>;
  upload(request: { digest: Digest; size: number }): Promise<UploadPlan>;
  /** Follows an upload whose plan says so. The blob exists only once this has succeeded. */
  confirm(request: { digest: Digest }): Promise<object>;
  /** The gateway reads the blob, and removes it if it is damaged. */
  suspect(request: { digest: Digest }): Promise<object>;
}
