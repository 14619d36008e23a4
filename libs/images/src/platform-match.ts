import { InputError, parsePlatform, type Platform } from "#pipeline";
import type { IndexEntry, PlatformFields } from "./documents.js";

type Labelled = Pick<IndexEntry, "annotations" | "platform">;

/** The entry of an index that suits `wanted` best: its own variant, or else the newest older one. */
export function chooseEntry<T extends Labelled>(entries: readonly T[], wanted: Platform): T {
  const images = entries.filter((entry) => !isAttestation(entry));
  const offered = images.map(({ platform }) => platformOf(platform));
  // An entry that names no platform is the last resort. Its own manifest or configuration has the final say.
  for (const platform of [...runnableOn(wanted), undefined]) {
    const entry = images[offered.indexOf(platform)];
    if (entry) return entry;
  }
  throw notOffered(wanted, offered);
}

/**
 * The platform of a container that starts from an image. One that no index chose brings its own. Variants are not
 * compared, as many configurations leave theirs out.
 */
export function settlePlatform(fields: PlatformFields, wanted: Platform, isFromIndex: boolean): Platform {
  const actual = platformOf(fields);
  const family = (platform: string): string => platform.split("/", 2).join("/");
  if (actual === undefined || family(actual) === family(wanted)) return wanted;
  if (isFromIndex) throw notOffered(wanted, [actual]);
  return parsePlatform(actual);
}

function runnableOn(platform: Platform): Platform[] {
  const [os, architecture, variant = ""] = platform.split("/");
  const level = Math.min(Number(/^v(\d+)/.exec(variant)?.[1] ?? 0), 20);
  const older = Array.from({ length: level }, (_, step) => `${os}/${architecture}/v${level - step}`);
  return [platform, ...[...older, `${os}/${architecture}`].map(parsePlatform).filter((it) => !isNewer(it, level))];
}

/** Plain `arm` means v7, which a v6 processor cannot run. */
function isNewer(platform: Platform, level: number): boolean {
  return Number(/\/v(\d+)$/.exec(platform)?.[1] ?? 0) > level;
}

export function isAttestation({ annotations, platform }: Labelled): boolean {
  return annotations?.["vnd.docker.reference.type"] === "attestation-manifest" || platform?.os === "unknown";
}

export function platformOf(fields: PlatformFields | null | undefined): string | undefined {
  if (!fields?.os || !fields.architecture) return undefined;
  const spelled = [fields.os, fields.architecture, fields.variant].filter(Boolean).join("/");
  try {
    return parsePlatform(spelled);
  } catch {
    return spelled;
  }
}

function notOffered(wanted: Platform, offered: readonly (string | undefined)[]): Error {
  return new InputError(
    `it is not built for ${wanted}. It offers ${[...new Set(offered)].join(", ") || "no platform"}`,
  );
}
