import { Allowance, readTar } from "#files";
import { ArchiveFiles, findImage, unpackLayer } from "#images";
import {
  type Bytes,
  finishHash,
  type ImageLayer,
  IMPORTED_BLOBS,
  InputError,
  newHash,
  type Snapshot,
  type Source,
  type StepResult,
  type TaskWork,
} from "#pipeline";
import { applyMembers, fileAt } from "#snapshot";
import type { StepContext } from "../step-context.js";
import { holdingBlobs, untilAborted } from "./blobs.js";
import { unpackImage } from "./unpack.js";

/** The archive's index may come last, so all its files are stored in one pass, and the image is read from there. */
export async function importImage({ args, sources }: TaskWork<"import">, context: StepContext): Promise<StepResult> {
  const { snapshots, signal } = context;
  const { tree, path } = sources[0] as Source<Snapshot>;
  const { bytes } = fileAt(await snapshots.tree(tree), path);
  try {
    const tar = unpackLayer(untilAborted(snapshots.read(bytes), signal), "it");
    const allowance = new Allowance(context.limits, "it");
    const members = allowance.members(readTar(allowance.chunks(tar)));
    const stored = await applyMembers(snapshots, [], members, { whiteouts: "none" });
    const files = new ArchiveFiles(snapshots, await snapshots.tree(stored));
    const { image, blobs } = await findImage(files, args.tag, args.platform);
    const open = (layer: ImageLayer, stop: AbortSignal): AsyncGenerator<Buffer> =>
      checkedTar(layer, untilAborted(snapshots.read(blobs[image.layers.indexOf(layer)] as Bytes), stop));
    const root = await unpackImage(image.layers, open, context);
    return { root, mounts: { [IMPORTED_BLOBS]: await holdingBlobs(snapshots, blobs) }, facts: image };
  } catch (cause) {
    throw cause instanceof InputError
      ? new InputError(`cannot import the archive: ${cause.message}`, { cause })
      : cause;
  }
}

/** In Docker's older format, the configuration holds the only digests of the layers. */
async function* checkedTar({ digest, diffId }: ImageLayer, blob: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  const hash = newHash();
  for await (const chunk of unpackLayer(blob, `its layer ${digest}`)) {
    hash.update(chunk);
    yield chunk;
  }
  if (finishHash(hash) !== diffId) throw new InputError(`its layer ${digest} does not match the digest ${diffId}`);
}
