import { InputError, isDigest } from "#pipeline";
import type { HostListing } from "#protocol";
import type { GatewaySettings } from "#settings";

type UploadLimits = Pick<GatewaySettings, "maxEntries" | "maxUpload">;

const BAD_PATH = /(^|\/)\.{0,2}(\/|$)|\0/;

/** A listing is a client's word. It is checked by hand, because a schema would take longer than all else for it. */
export function checkListing(listing: HostListing, limits: UploadLimits): HostListing {
  const { path, entries } = (listing ?? {}) as { path?: unknown; entries?: unknown };
  if (typeof path !== "string" || !Array.isArray(entries)) throw new InputError("the client sent a malformed listing");
  for (const entry of entries as unknown[]) {
    if (Array.isArray(entry) && isSound(entry)) continue;
    throw new InputError(`the client listed a malformed entry: ${JSON.stringify(entry).slice(0, 200)}`);
  }
  checkSize(listing, limits);
  return listing;
}

function checkSize({ path, entries }: HostListing, { maxEntries, maxUpload }: UploadLimits): void {
  const refusal = (limit: string, setting: string): InputError =>
    new InputError(`${path} has more than ${limit}, which is ${setting}: leave out what the build does not need`);
  if (entries.length > maxEntries) throw refusal(`${maxEntries} entries`, "WINDROW_MAX_ENTRIES");
  const bytes = entries.reduce((sum, entry) => sum + (entry[1] === "file" ? entry[4] : 0), 0);
  if (bytes > maxUpload) throw refusal(`${maxUpload} bytes`, "WINDROW_MAX_UPLOAD");
}

function isSound([path, type, mode, mtimeMs, detail, digest]: readonly unknown[]): boolean {
  if (typeof path !== "string" || BAD_PATH.test(path) || !Number.isSafeInteger(mtimeMs)) return false;
  if (typeof mode !== "number" || (mode & 0o7777) !== mode) return false;
  if (type === "symlink") return typeof detail === "string" && detail !== "" && !detail.includes("\0");
  const isSize = Number.isSafeInteger(detail) && (detail as number) >= 0;
  return type === "directory" || (type === "file" && isSize && typeof digest === "string" && isDigest(digest));
}
