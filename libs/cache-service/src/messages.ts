import { z } from "zod";
import { digestSchema as digest } from "#store";

/* The requests of Dagger v0.11's engines. Go writes an empty list as `null`. */

function list<T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> {
  return z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
}

const text = z.string().max(1024);
const count = z.int().nonnegative();

/** One time that Go cannot parse would spoil the import for every engine. */
const time = z.iso.datetime({ offset: true });

export const configRequest = z.object({ EngineID: text.optional() });

export const recordsRequest = z.object({
  CacheKeys: list(z.object({ ID: text, Results: list(z.object({ ID: text, CreatedAt: time })) })),
  Links: list(z.object({ ID: text, LinkedID: text, Input: count, Digest: text, Selector: text.default("") })),
});

const descriptor = z.object({
  mediaType: text.min(1),
  digest,
  size: count,
  annotations: z.object({ "containerd.io/uncompressed": digest, "buildkit/createdat": time.optional() }),
});

export const layersRequest = z.object({
  UpdatedRecords: list(z.object({ RecordDigest: digest, Layers: list(descriptor) })),
});

export const layerRequest = z.object({ Digest: digest });

export const mountUploadRequest = z.object({ CacheName: z.string().max(4096), Digest: digest, Size: count });

export type RecordsRequest = z.output<typeof recordsRequest>;
export type LayersRequest = z.output<typeof layersRequest>;
export type MountUploadRequest = z.output<typeof mountUploadRequest>;
