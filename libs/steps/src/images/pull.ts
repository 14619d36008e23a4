import { openBlob, openLayer } from "#images";
import type { PullWork, Snapshot } from "#pipeline";
import type { StepContext } from "../step-context.js";
import { holdingBlobs } from "./blobs.js";
import { tunnelIn } from "./tunnel.js";
import { unpackImage } from "./unpack.js";

export async function pull({ image, credentials, links, blob }: PullWork, context: StepContext): Promise<Snapshot> {
  const { registries, snapshots, signal } = context;
  const access = { credentials, tunnel: tunnelIn(links, context), signal };
  const only = image.layers.find(({ digest }) => digest === blob);
  if (only) return holdingBlobs(snapshots, [await snapshots.write(openBlob(registries, image, only, access))]);
  return unpackImage(
    image.layers,
    (layer, signal) => openLayer(registries, image, layer, { ...access, signal }),
    context,
  );
}
