import { type Bytes, compareText, type Digest, digestOf, InputError, LostBlobError, type TeamId } from "#pipeline";
import { Snapshots } from "#snapshot";
import { type BlobStore, removeIfDamaged } from "#store";
import type { Farm } from "./farm.js";

/**
 * Enters a client's contents in the index, once each has been read from where the client says it lies. Returns how
 * many bytes they have. If the store has lost their pack, nothing is entered, so the client is asked for them again.
 */
export async function admitContents(farm: Farm, team: TeamId, contents: readonly Bytes[]): Promise<number> {
  const [total, { maxUpload }] = [contents.reduce((sum, { size }) => sum + size, 0), farm.settings];
  if (total > maxUpload) throw uploadTooLarge(maxUpload);
  const blobs = farm.store.forTeam(team);
  const reader = new Snapshots(team, doubting(blobs));
  const checked = new Set<string>();
  for (const bytes of contents.toSorted(inPackOrder)) {
    const text = JSON.stringify(bytes);
    if (checked.has(text)) continue;
    checked.add(text);
    if (await isAsClaimed(reader, bytes)) continue;
    if (bytes.place && !(await blobs.has(bytes.place.pack))) return 0;
    throw new InputError(`the upload does not hold the content ${bytes.digest} where the client says`);
  }
  await farm.contents.add(team, contents);
  return total;
}

export function uploadTooLarge(limit: number): InputError {
  return new InputError(`the upload is larger than ${limit} bytes, which is WINDROW_MAX_UPLOAD`);
}

async function isAsClaimed(reader: Snapshots, bytes: Bytes): Promise<boolean> {
  if (!bytes.place) {
    const data = Buffer.from(bytes.inline, "base64");
    return data.length === bytes.size && digestOf(data) === bytes.digest;
  }
  try {
    let size = 0;
    for await (const chunk of reader.read(bytes, true)) size += chunk.length;
    // Empty content is never read, and so its digest is never checked.
    return size > 0;
  } catch (error) {
    if (error instanceof LostBlobError) return false;
    throw error;
  }
}

/** A reader takes a wrong digest for damage to the pack. Here it may be the client's word that is wrong. */
function doubting(blobs: BlobStore): BlobStore {
  return {
    has: (digest) => blobs.has(digest),
    read: (digest, range) => blobs.read(digest, range),
    write: (chunks) => blobs.write(chunks),
    remove: (digest: Digest) => removeIfDamaged(blobs, digest),
  };
}

function inPackOrder({ place: a }: Bytes, { place: b }: Bytes): number {
  return compareText(a?.pack ?? "", b?.pack ?? "") || (a?.frame ?? 0) - (b?.frame ?? 0);
}
