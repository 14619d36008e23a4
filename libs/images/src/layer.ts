import { finishHash, type ImageLayer, InfrastructureError, InputError, messageOf, newHash } from "#pipeline";
import { decompress } from "./decompress.js";
import type { Access, Registries, RepositoryName } from "./registries.js";
import { aboutImage, type Repository } from "./repository.js";
import { chunksOf } from "./response.js";

type Origin = RepositoryName & { readonly reference: string };

/**
 * Streams a layer from its registry, as it is stored there. Its digest is checked after the last chunk, so read it to
 * the end before trusting any of it.
 */
export async function* openBlob(
  registries: Registries,
  image: Origin,
  layer: ImageLayer,
  access: Access = {},
): AsyncGenerator<Buffer> {
  let source: Repository | undefined;
  try {
    const response = await registries.read(image, access, (repository) =>
      (source = repository).ask("GET", `blobs/${layer.digest}`),
    );
    yield* checked(chunksOf(response, access.signal), layer);
  } catch (error) {
    if (source && error instanceof InfrastructureError) registries.noteFault(source);
    throw aboutImage(image.reference, error);
  }
}

/** The same, as an uncompressed tar. */
export async function* openLayer(
  registries: Registries,
  image: Origin,
  layer: ImageLayer,
  access: Access = {},
): AsyncGenerator<Buffer> {
  // The decompressor reads ahead, so only a signal can end the download at once.
  const finished = new AbortController();
  const signal = access.signal ? AbortSignal.any([access.signal, finished.signal]) : finished.signal;
  try {
    const blob = openBlob(registries, image, layer, { ...access, signal });
    yield* unpackLayer(blob, `image ${image.reference}: its layer ${layer.digest}`);
  } finally {
    finished.abort();
  }
}

/** Decompresses a blob that checks itself as it is read. `name` is for errors. */
export async function* unpackLayer(blob: AsyncIterator<Buffer>, name: string): AsyncGenerator<Buffer> {
  let fault: { readonly error: unknown } | undefined;
  const next = (): Promise<IteratorResult<Buffer>> =>
    blob.next().catch((error: unknown) => {
      fault = { error };
      throw error;
    });
  const finish = async (): Promise<void> => {
    while (!(await next()).done);
    if (fault) throw fault.error;
  };
  try {
    yield* decompress({ next });
    await finish();
  } catch (cause) {
    // Only a blob that is whole shows that the fault lies in the image itself.
    await finish();
    throw new InputError(`${name} cannot be decompressed: ${messageOf(cause)}`, { cause });
  }
}

async function* checked(source: AsyncIterable<Buffer>, layer: ImageLayer): AsyncGenerator<Buffer> {
  const hash = newHash();
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    if (size > layer.size) break;
    hash.update(chunk);
    yield chunk;
  }
  const wrong = size !== layer.size ? "size" : finishHash(hash) !== layer.digest ? "digest" : undefined;
  if (wrong) throw new InfrastructureError(`the registry sent the layer ${layer.digest} with the wrong ${wrong}`);
}
