import { LRUCache } from "lru-cache";
import {
  type Digest,
  digestOf,
  InfrastructureError,
  InputError,
  isDigest,
  type Platform,
  type ResolvedImage,
} from "#pipeline";
import { type ConfigDocument, contentsOf, parseConfig } from "./config.js";
import { DEEPEST_INDEX, LARGEST_DOCUMENT, MANIFEST_TYPES, type ManifestDocument, parseManifest } from "./documents.js";
import { chooseEntry, settlePlatform } from "./platform-match.js";
import { formatReference, parseReference, type Reference } from "./reference.js";
import type { Access, Registries } from "./registries.js";
import { aboutImage, type Repository } from "./repository.js";
import { headerOf, readBounded } from "./response.js";

const TIMEOUT_MS = 120_000;

/* Documents never change under their digest. They are handed only to a caller whom the registry has just let in. */
const manifests = new LRUCache<string, ManifestDocument>({ maxSize: 16 << 20 });
const configs = new LRUCache<string, ConfigDocument>({ maxSize: 16 << 20 });

interface Found {
  readonly digest: Digest;
  readonly document: ManifestDocument;
}

/**
 * Looks up an image for one platform. The registry is always asked, with the caller's own credentials, so that a moved
 * tag and a lack of access are both noticed. For an image that was seen before, that one HEAD request is all.
 */
export async function resolveImage(
  registries: Registries,
  text: string,
  platform: Platform,
  access: Access = {},
): Promise<ResolvedImage> {
  const reference = parseReference(text);
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const signal = access.signal ? AbortSignal.any([access.signal, timeout]) : timeout;
  try {
    return await registries.read(reference, { ...access, signal }, (at) => resolve(at, reference, platform));
  } catch (error) {
    const slow = `${reference.registry} took more than ${TIMEOUT_MS / 1000} s to describe it`;
    throw aboutImage(formatReference(reference), error === timeout.reason ? new InfrastructureError(slow) : error);
  }
}

async function resolve(repository: Repository, reference: Reference, platform: Platform): Promise<ResolvedImage> {
  const top = await lookUp(repository, reference.digest ?? reference.tag ?? "latest");
  let { digest, document } = top;
  for (let depth = 0; document.kind === "index"; depth++) {
    if (depth === DEEPEST_INDEX) throw new InputError(`its indexes are nested more than ${DEEPEST_INDEX} deep`);
    ({ digest, document } = await manifestOf(repository, chooseEntry(document.entries, platform).digest));
  }
  const configuration = await configOf(repository, document.config.digest);
  return {
    registry: reference.registry,
    repository: reference.repository,
    reference: formatReference({ ...reference, digest: top.digest }),
    manifest: digest,
    platform: settlePlatform(configuration.platform, platform, top.document.kind === "index"),
    ...contentsOf(document.layers, configuration),
  };
}

/** HEAD, unlike GET, does not count against Docker Hub's limit on pulls. */
async function lookUp(repository: Repository, name: string): Promise<Found> {
  const response = await repository.ask("HEAD", `manifests/${name}`, MANIFEST_TYPES);
  await response.body.dump();
  return manifestOf(
    repository,
    isDigest(name) ? name : (digestIn(headerOf(response, "docker-content-digest")) ?? name),
  );
}

async function manifestOf(repository: Repository, name: string): Promise<Found> {
  const known = manifests.get(cacheKey(repository, name));
  if (known && isDigest(name)) return { digest: name, document: known };
  const { digest, bytes } = await download(repository, "manifests", name);
  const document = parseManifest(bytes);
  manifests.set(cacheKey(repository, digest), document, { size: bytes.length });
  return { digest, document };
}

async function configOf(repository: Repository, digest: Digest): Promise<ConfigDocument> {
  const known = configs.get(cacheKey(repository, digest));
  if (known) return known;
  const { bytes } = await download(repository, "blobs", digest);
  const document = parseConfig(bytes);
  configs.set(cacheKey(repository, digest), document, { size: bytes.length });
  return document;
}

async function download(
  repository: Repository,
  kind: "manifests" | "blobs",
  name: string,
): Promise<{ digest: Digest; bytes: Buffer }> {
  const response = await repository.ask("GET", `${kind}/${name}`, kind === "manifests" ? MANIFEST_TYPES : undefined);
  const bytes = await readBounded(response, LARGEST_DOCUMENT, repository.setup.signal);
  const digest = digestOf(bytes);
  if (isDigest(name) && name !== digest) {
    throw new InfrastructureError(`what ${repository.setup.host} sent for ${name} does not match that digest`);
  }
  return { digest, bytes };
}

function digestIn(header: string | undefined): Digest | undefined {
  return header !== undefined && isDigest(header) ? header : undefined;
}

function cacheKey({ id }: Repository, digest: string): string {
  return `${id}@${digest}`;
}
