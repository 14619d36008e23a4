import { readTar } from "#files";
import { openLayer } from "#images";
import type { PullWork, Snapshot, StepResult, Work } from "#pipeline";
import { applyEdit, applyOciLayers, flatten, ROOT_LAYERS } from "#snapshot";
import { exec } from "./exec.js";
import type { StepContext } from "./step-context.js";

/** An image leaves room for some steps before anything has to be flattened again. */
const IMAGE_LAYERS = ROOT_LAYERS - 8;

/** Does one step's work. */
export async function perform(work: Work, context: StepContext): Promise<StepResult> {
  switch (work.kind) {
    case "pull":
      return { root: await pull(work, context) };
    case "edit":
      return { root: await applyEdit(context.snapshots, work) };
    case "exec":
      return exec(work, context);
  }
}

async function pull({ image, credentials }: PullWork, { snapshots, signal }: StepContext): Promise<Snapshot> {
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
