import { canonicalJson, digestOf, type ImageSpec, type MediaFamily, type Pairs, type VariantSpec } from "#pipeline";
import { formatSettings } from "./config.js";
import type { Descriptor, PlatformFields } from "./documents.js";
import type { WrittenLayer } from "./encode.js";
import { compressionOf, layerType, MEDIA_TYPES } from "./media-types.js";

/** A configuration, a manifest or an index. */
export interface Document extends Descriptor {
  readonly bytes: Buffer;
}

export interface AssembledVariant {
  readonly manifest: Document;
  readonly config: Document;
  readonly layers: readonly WrittenLayer[];
}

export interface AssembledImage {
  /** The index, or the only variant's manifest. */
  readonly top: Document;
  readonly variants: readonly AssembledVariant[];
}

/** An image's documents. `layers` has each variant's, the base's first. The clock has no part in them. */
export function assemble(spec: ImageSpec, layers: readonly (readonly WrittenLayer[])[]): AssembledImage {
  const variants = spec.variants.map((variant, at) => assembleVariant(variant, layers[at] ?? [], spec.family));
  const [first, second] = variants;
  if (first && !second) return { top: first.manifest, variants };
  const manifests = spec.variants.map((variant, at) => ({
    ...descriptorOf((variants[at] as AssembledVariant).manifest),
    platform: platformOf(variant),
  }));
  return { top: manifestOf(MEDIA_TYPES[spec.family].index, { manifests }, spec.annotations), variants };
}

export function descriptorOf({ mediaType, digest, size, annotations }: Descriptor): Descriptor {
  return { mediaType, digest, size, annotations };
}

function assembleVariant(variant: VariantSpec, layers: readonly WrittenLayer[], family: MediaFamily): AssembledVariant {
  const { base } = variant;
  const own = layers.slice(base.layers.length).map(({ created }) => ({ created, created_by: "windrow" }));
  const baseHistory = base.history ? (JSON.parse(base.history) as object[]) : base.layers.map(() => ({}));
  const times = [base.created, ...own.map(({ created }) => created)].filter((time) => time !== undefined);
  const config = documentOf(MEDIA_TYPES[family].config, {
    ...platformOf(variant),
    author: variant.config.author,
    created: times.toSorted((a, b) => Date.parse(a) - Date.parse(b)).at(-1),
    config: formatSettings(variant.config),
    rootfs: { type: "layers", diff_ids: layers.map(({ diffId }) => diffId) },
    history: [...baseHistory, ...own],
  });
  const descriptors = layers.map((layer) => ({
    mediaType: layerType(family, compressionOf(layer)),
    digest: layer.digest,
    size: layer.size,
    annotations: recordOf(layer.annotations),
  }));
  const members = { config: descriptorOf(config), layers: descriptors };
  return { config, layers, manifest: manifestOf(MEDIA_TYPES[family].manifest, members, variant.annotations) };
}

/** Annotations go into the document, and onto each descriptor of it. */
function manifestOf(mediaType: string, members: object, pairs: Pairs): Document {
  const annotations = recordOf(pairs);
  return { ...documentOf(mediaType, { schemaVersion: 2, mediaType, ...members, annotations }), annotations };
}

function documentOf(mediaType: string, content: object): Document {
  const bytes = Buffer.from(canonicalJson(content));
  return { mediaType, digest: digestOf(bytes), size: bytes.length, bytes };
}

function platformOf({ platform }: VariantSpec): PlatformFields {
  const [os, architecture, variant] = platform.split("/");
  return { os, architecture, variant };
}

function recordOf(pairs: Pairs = []): Record<string, string> | undefined {
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}
