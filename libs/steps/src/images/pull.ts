import { readTar } from "#files";
import { openLayer } from "#images";
import type { PullWork, Snapshot } from "#pipeline";
import { applyOciLayers, flatten, ROOT_LAYERS } from "#snapshot";
import type { StepContext } from "../step-context.js";

/** An image leaves room for some steps before anything has to be flattened again. */
const IMAGE_LAYERS = ROOT_LAYERS - 8;

export async function pull({ image, credentials }: PullWork, { snapshots, signal }: StepContext): Promise<Snapshot> {
  const ended = new AbortController();
  const either = AbortSignal.any([signal, ended.signal]);
  try {
    const layers = image.layers.map((layer) => () => readTar(openLayer(image, layer, credentials, either)));
    return await flatten(snapshots, await applyOciLayers(snapshots, layers), IMAGE_LAYERS);
  } finally {
    // One layer's failure stops the others.
    ended.abort();
  }
}
