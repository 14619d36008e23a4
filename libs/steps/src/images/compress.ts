import { convertLayer, encodeLayer, type Sink } from "#images";
import type { Bytes, Layer, StepResult, TaskWork } from "#pipeline";
import type { StepContext } from "../step-context.js";
import { blobIn, holdingBlobs, untilAborted } from "./blobs.js";

export async function compress(
  { args: { compression, blob }, parents: [parent] }: TaskWork<"compress">,
  { snapshots, signal }: StepContext,
): Promise<StepResult> {
  const stored: Bytes[] = [];
  const sink: Sink = async (chunks) => (stored[0] = await snapshots.write(untilAborted(chunks, signal)));
  const facts = blob
    ? await convertLayer(snapshots, await blobIn(snapshots, parent, blob), compression, sink)
    : await encodeLayer(snapshots, parent?.[0] as Layer, compression, sink);
  return { root: await holdingBlobs(snapshots, stored), facts };
}
