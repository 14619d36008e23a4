import { Allowance, type Chunks, type Members, readTar } from "#files";
import { compressionOf, withoutEstargzFiles } from "#images";
import type { ImageLayer, Snapshot } from "#pipeline";
import { applyOciLayers, flatten, ROOT_LAYERS } from "#snapshot";
import type { StepContext } from "../step-context.js";

/** An image leaves room for some steps before anything has to be flattened again. */
const IMAGE_LAYERS = ROOT_LAYERS - 8;

/** An image's files. `open` gives a layer as an uncompressed tar. */
export async function unpackImage(
  layers: readonly ImageLayer[],
  open: (layer: ImageLayer, signal: AbortSignal) => Chunks,
  { snapshots, signal, limits }: StepContext,
): Promise<Snapshot> {
  const ended = new AbortController();
  const either = AbortSignal.any([signal, ended.signal]);
  const allowance = new Allowance(limits, "the image");
  const readers = layers.map((layer) => (): Members => {
    const members = allowance.members(readTar(allowance.chunks(open(layer, either))));
    return compressionOf(layer) === "estargz" ? withoutEstargzFiles(members) : members;
  });
  try {
    return await flatten(snapshots, await applyOciLayers(snapshots, readers), IMAGE_LAYERS);
  } finally {
    // One layer's failure stops the others.
    ended.abort();
  }
}
