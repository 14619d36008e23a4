import type { Chunks } from "#files";
import { type Bytes, type Digest, hexOf, type Snapshot } from "#pipeline";
import { editSnapshot, EMPTY_ROOT, fileAt, type Snapshots } from "#snapshot";

/** A snapshot of these files alone. They have no time, so equal files give an equal snapshot. */
export function holding(snapshots: Snapshots, files: readonly (readonly [name: string, Bytes])[]): Promise<Snapshot> {
  const meta = { ...EMPTY_ROOT.meta, mode: 0o600 };
  return editSnapshot(snapshots, [], (draft) => {
    for (const [name, bytes] of files) draft.set(name, { type: "file", meta, bytes });
  });
}

export function holdingBlobs(snapshots: Snapshots, blobs: readonly Bytes[]): Promise<Snapshot> {
  return holding(
    snapshots,
    blobs.map((bytes) => [hexOf(bytes.digest), bytes]),
  );
}

export async function blobIn(snapshots: Snapshots, holder: Snapshot | undefined, digest: Digest): Promise<Bytes> {
  return fileAt(await snapshots.tree(holder ?? []), hexOf(digest)).bytes;
}

export async function* untilAborted(chunks: Chunks, signal: AbortSignal): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    signal.throwIfAborted();
    yield chunk;
  }
}
