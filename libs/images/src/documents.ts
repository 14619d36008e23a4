import { z } from "zod";
import { checkJsonDepth } from "#files";
import { type Digest, InputError, isDigest } from "#pipeline";
import { MEDIA_TYPES } from "./media-types.js";

export const LARGEST_DOCUMENT = 8 << 20;
export const DEEPEST_INDEX = 4;

/** For the Accept header. A registry that is offered none of these answers in a format from before 2016. */
export const MANIFEST_TYPES = Object.values(MEDIA_TYPES)
  .flatMap(({ index, manifest }) => [index, manifest])
  .join(", ");

const CONFIG_TYPE =
  /^application\/(vnd\.oci\.image\.config\.v1\+json|vnd\.docker\.container\.image\.v1\+json|octet-stream)$/;
const LAYER_TYPE = /^application\/vnd\.(oci\.image\.layer|docker\.image\.rootfs)\.[\w.]*tar([.+](gzip|zstd))?$/;

export const digest = z.custom<Digest>(
  (value) => typeof value === "string" && isDigest(value),
  "expected a SHA-256 digest",
);

const descriptor = z.object({
  mediaType: z.string(),
  digest,
  size: z.int().nonnegative(),
  annotations: z.record(z.string(), z.string()).nullish(),
});

export const platformFields = z.object({
  os: z.string().nullish(),
  architecture: z.string().nullish(),
  variant: z.string().nullish(),
});

const indexEntry = descriptor.extend({ platform: platformFields.nullish() });

const index = z.object({ manifests: z.array(indexEntry) });
const manifest = z.object({ config: descriptor, layers: z.array(descriptor).nullish() });
const outline = z.object({ schemaVersion: z.number().optional(), manifests: z.unknown().optional() });

export type Descriptor = z.output<typeof descriptor>;
export type PlatformFields = z.output<typeof platformFields>;
export type IndexEntry = z.output<typeof indexEntry>;

export type ManifestDocument =
  | { readonly kind: "index"; readonly entries: readonly IndexEntry[] }
  | { readonly kind: "image"; readonly config: Descriptor; readonly layers: readonly Descriptor[] };

export function parseManifest(bytes: Buffer): ManifestDocument {
  const { schemaVersion, manifests } = parseDocument(outline, bytes, "its manifest");
  if (schemaVersion === 1) throw new InputError("its manifest is in Docker's retired schema 1. Push the image again");
  if (manifests !== undefined) return { kind: "index", entries: parseDocument(index, bytes, "its index").manifests };

  const { config, layers } = parseDocument(manifest, bytes, "its manifest");
  if (!CONFIG_TYPE.test(config.mediaType)) throw new InputError(`it is not a container image but ${config.mediaType}`);
  const unreadable = layers?.find(({ mediaType }) => !LAYER_TYPE.test(mediaType));
  if (unreadable) throw new InputError(`it has a layer of the unsupported type ${unreadable.mediaType}`);
  return { kind: "image", config, layers: layers ?? [] };
}

export function parseDocument<T>(schema: z.ZodType<T>, bytes: Buffer, what: string): T {
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    throw new InputError(`${what} is not JSON`);
  }
  checkJsonDepth(json, what);
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new InputError(`${what} is malformed: ${[issue?.path.join("."), issue?.message].filter(Boolean).join(": ")}`);
}
