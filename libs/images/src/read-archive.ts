import { z } from "zod";
import { type Bytes, type ImportedImage, InputError, parsePlatform, type Platform } from "#pipeline";
import type { ArchiveFiles } from "./archive-files.js";
import { type ConfigDocument, contentsOf, parseConfig } from "./config.js";
import { sniffCompression } from "./decompress.js";
import { DEEPEST_INDEX, type Descriptor, type IndexEntry, parseDocument, parseManifest } from "./documents.js";
import { layerType, MEDIA_TYPES } from "./media-types.js";
import { chooseEntry, isAttestation, platformOf } from "./platform-match.js";
import { formatReference, parseReference } from "./reference.js";

const NAME_ANNOTATIONS = ["org.opencontainers.image.ref.name", "io.containerd.image.name"];
const FAMILIES = Object.values(MEDIA_TYPES);
const MOST_NAMES_SHOWN = 20;

const texts = z.array(z.string()).nullish();
const savedImages = z.array(z.object({ Config: z.string(), RepoTags: texts, Layers: texts }));
const layoutOutline = z.object({ manifests: z.array(z.unknown()).nullish() });

export interface ArchivedImage {
  readonly image: ImportedImage;
  /** One for each of its layers. */
  readonly blobs: readonly Bytes[];
}

/** One platform of one image in an archive. */
interface Candidate extends Pick<IndexEntry, "platform"> {
  readonly names: readonly string[];
  /** Nothing but its configuration names its platform. */
  readonly isUnlabelled?: boolean;
  readonly open: () => Promise<{ config: ConfigDocument; layers: readonly (readonly [Descriptor, Bytes])[] }>;
}

/** Finds the first image with this tag, or any if it is empty, that suits the platform best. */
export async function findImage(files: ArchiveFiles, tag: string, platform: Platform): Promise<ArchivedImage> {
  const all = await candidatesIn(files);
  const tagged = all.filter(({ names }) => tag === "" || names.some((name) => answersTo(name, tag)));
  if (all.length === 0) throw new InputError("it holds no image");
  if (tagged.length === 0) {
    const names = [...new Set(all.flatMap((each) => each.names))].slice(0, MOST_NAMES_SHOWN).join(", ");
    throw new InputError(`no manifest for platform ${platform} and tag ${tag}. Its tags: ${names || "none"}`);
  }
  const { config, layers } = await choose(tagged, tag, platform).open();
  if (config.diffIds.length !== layers.length) {
    throw new InputError(`its manifest has ${layers.length} layers, and its configuration ${config.diffIds.length}`);
  }
  // What is passed on to other images is described by what it is, whatever the archive says.
  const described = layers.map(async ([{ annotations }, bytes]) => {
    const mediaType = layerType("oci", sniffCompression(await files.head(bytes)));
    return { mediaType, digest: bytes.digest, size: bytes.size, annotations };
  });
  return {
    image: {
      ...contentsOf(await Promise.all(described), config),
      platform: parsePlatform(platformOf(config.platform) ?? platform),
    },
    blobs: layers.map(([, bytes]) => bytes),
  };
}

function choose(candidates: readonly Candidate[], tag: string, platform: Platform): Candidate {
  const [first, second] = candidates;
  if (first?.isUnlabelled && !second) return first;
  try {
    return chooseEntry(candidates, platform);
  } catch (cause) {
    const wanted = `platform ${platform}${tag && ` and tag ${tag}`}`;
    throw new InputError(`no manifest for ${wanted}: ${(cause as Error).message}`, { cause });
  }
}

/** A name is a bare tag, or an image's name, which answers to any spelling of it and to its tag alone. */
function answersTo(name: string, tag: string): boolean {
  if (name === tag) return true;
  if (!/[:/]/.test(name)) return false;
  try {
    const reference = parseReference(name);
    return reference.tag === tag || formatReference(reference) === formatReference(parseReference(tag));
  } catch {
    return false;
  }
}

/** Docker since version 25 writes both formats into one archive, and its index may have fewer names or no image. */
async function candidatesIn(files: ArchiveFiles): Promise<Candidate[]> {
  const [index, saved] = [files.find("index.json"), files.find("manifest.json")];
  if (!index && !saved) throw new InputError("it is not an image archive: it has no index.json and no manifest.json");
  const bytes = index && (await files.document(index));
  const hasEntries = bytes && parseDocument(layoutOutline, bytes, "its index.json").manifests?.length;
  const inLayout = hasEntries ? await candidatesInIndex(files, bytes, [], new Set(), 0) : [];
  if (!saved || inLayout.some(({ names }) => names.length > 0)) return inLayout;
  const inSaved = await savedCandidates(files, saved);
  return inLayout.length > 0 && inSaved.every(({ names }) => names.length === 0) ? inLayout : inSaved;
}

async function candidatesInIndex(
  files: ArchiveFiles,
  bytes: Buffer,
  outerNames: readonly string[],
  visited: Set<string>,
  depth: number,
): Promise<Candidate[]> {
  if (depth > DEEPEST_INDEX) throw new InputError(`its indexes are nested more than ${DEEPEST_INDEX} deep`);
  const document = parseManifest(bytes);
  if (document.kind !== "index") throw new InputError("it has a manifest where an index should be");
  const found: Candidate[][] = [];
  for (const entry of document.entries) {
    // An archive may list platforms that it does not hold. An index that is listed many times is read once.
    if (isAttestation(entry) || (depth > 0 && (!files.has(entry) || visited.has(entry.digest)))) continue;
    const names = [...outerNames, ...NAME_ANNOTATIONS.flatMap((name) => entry.annotations?.[name] ?? [])];
    if (FAMILIES.some(({ index }) => index === entry.mediaType)) {
      const inner = await files.document(files.blob(entry));
      found.push(
        await candidatesInIndex(files, inner, names, depth > 0 ? visited.add(entry.digest) : new Set(), depth + 1),
      );
    } else if (FAMILIES.some(({ manifest }) => manifest === entry.mediaType)) {
      found.push([await manifestCandidate(files, entry, names)]);
    }
  }
  return found.flat();
}

async function manifestCandidate(files: ArchiveFiles, entry: IndexEntry, names: string[]): Promise<Candidate> {
  const open: Candidate["open"] = async () => {
    const manifest = parseManifest(await files.document(files.blob(entry)));
    if (manifest.kind !== "image") throw new InputError("it has an index where a manifest should be");
    const config = parseConfig(await files.document(files.blob(manifest.config)));
    return { config, layers: manifest.layers.map((layer) => [layer, files.blob(layer)]) };
  };
  if (entry.platform) return { names, platform: entry.platform, open };
  // A fault in one image, such as being a signature and no image at all, counts only if that one is chosen.
  const opened = await open().catch((error: unknown) =>
    error instanceof InputError ? undefined : Promise.reject(error as Error),
  );
  return { names, platform: opened?.config.platform, isUnlabelled: true, open };
}

async function savedCandidates(files: ArchiveFiles, manifest: Bytes): Promise<Candidate[]> {
  const candidates: Candidate[] = [];
  for (const saved of parseDocument(savedImages, await files.document(manifest), "its manifest.json")) {
    const readConfig = async (): Promise<ConfigDocument> => parseConfig(await files.document(files.file(saved.Config)));
    const layerAt = (path: string): [Descriptor, Bytes] => {
      const bytes = files.file(path);
      return [{ mediaType: "", digest: bytes.digest, size: bytes.size }, bytes];
    };
    candidates.push({
      names: saved.RepoTags ?? [],
      platform: (await readConfig()).platform,
      isUnlabelled: true,
      open: async () => ({ config: await readConfig(), layers: (saved.Layers ?? []).map(layerAt) }),
    });
  }
  return candidates;
}
