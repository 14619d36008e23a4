import { z } from "zod";
import { type Digest, InputError, isDigest } from "#pipeline";

/** For the Accept header. A registry that is offered none of these answers in a format from before 2016. */
export const MANIFEST_TYPES = [
  "application/vnd.oci.image.index.v1+json",
  "application/vnd.oci.image.manifest.v1+json",
  "application/vnd.docker.distribution.manifest.list.v2+json",
  "application/vnd.docker.distribution.manifest.v2+json",
].join(", ");

const CONFIG_TYPE =
  /^application\/(vnd\.oci\.image\.config\.v1\+json|vnd\.docker\.container\.image\.v1\+json|octet-stream)$/;
const LAYER_TYPE = /^application\/vnd\.(oci\.image\.layer|docker\.image\.rootfs)\.[\w.]*tar([.+](gzip|zstd))?$/;

const descriptor = z.object({
  mediaType: z.string(),
  digest: z.custom<Digest>((value) => typeof value === "string" && isDigest(value), "expected a SHA-256 digest"),
  size: z.int().nonnegative(),
});

export const platformFields = z.object({
  os: z.string().nullish(),
  architecture: z.string().nullish(),
  variant: z.string().nullish(),
});

const indexEntry = descriptor.extend({
  platform: platformFields.nullish(),
  annotations: z.record(z.string(), z.string()).nullish(),
});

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
    json = JSON.parse(bytes.toString());
  } catch {
    throw new InputError(`${what} is not JSON`);
  }
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new InputError(`${what} is malformed: ${[issue?.path.join("."), issue?.message].filter(Boolean).join(": ")}`);
}
