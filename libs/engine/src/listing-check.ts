import { InputError, isDigest } from "#pipeline";
import type { HostListing } from "#protocol";

const BAD_PATH = /(^|\/)\.{0,2}(\/|$)|\0/;

/** A listing is a client's word. It is checked by hand, because a schema would take longer than all else for it. */
export function checkListing(listing: HostListing): HostListing {
  const { path, entries } = (listing ?? {}) as { path?: unknown; entries?: unknown };
  if (typeof path !== "string" || !Array.isArray(entries)) throw new InputError("the client sent a malformed listing");
  for (const entry of entries as unknown[]) {
    if (Array.isArray(entry) && isSound(entry)) continue;
    throw new InputError(`the client listed a malformed entry: ${JSON.stringify(entry).slice(0, 200)}`);
  }
  return listing;
}

function isSound([path, type, mode, mtimeMs, detail, digest]: readonly unknown[]): boolean {
  if (typeof path !== "string" || BAD_PATH.test(path) || !Number.isSafeInteger(mtimeMs)) return false;
  if (typeof mode !== "number" || (mode & 0o7777) !== mode) return false;
  if (type === "symlink") return typeof detail === "string" && detail !== "" && !detail.includes("\0");
  return type === "directory" || (type === "file" && typeof digest === "string" && isDigest(digest));
}
