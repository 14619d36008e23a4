import {
  finishHash,
  type ImageLayer,
  InfrastructureError,
  InputError,
  messageOf,
  newHash,
  type RegistryCredentials,
  type ResolvedImage,
} from "#pipeline";
import { decompress } from "./decompress.js";
import { aboutImage, Repository } from "./repository.js";
import { chunksOf } from "./transport.js";

/**
 * Streams a layer from its registry as an uncompressed tar. Its digest is checked after the last chunk, so read it to
 * the end before trusting any of it.
 */
export async function* openLayer(
  image: ResolvedImage,
  layer: ImageLayer,
  credentials: RegistryCredentials | undefined,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  const finished = new AbortController();
  const stop = signal ? AbortSignal.any([signal, finished.signal]) : finished.signal;
  try {
    const response = await new Repository(image.registry, image.repository, credentials, stop).ask(
      "GET",
      `blobs/${layer.digest}`,
    );
    yield* unpack(new CheckedDownload(chunksOf(response, stop), layer), layer);
  } catch (error) {
    throw aboutImage(image.reference, error);
  } finally {
    finished.abort();
  }
}

async function* unpack(download: CheckedDownload, layer: ImageLayer): AsyncGenerator<Buffer> {
  try {
    yield* decompress(download);
  } catch (cause) {
    // Only a download that is whole shows that the fault lies in the image itself.
    await download.finish();
    throw new InputError(`its layer ${layer.digest} cannot be decompressed: ${messageOf(cause)}`, { cause });
  }
  await download.finish();
}

/** A layer's bytes, which fail unless they have the size and digest that the manifest gives. */
class CheckedDownload implements AsyncIterator<Buffer> {
  private readonly chunks: AsyncGenerator<Buffer>;
  private fault?: { readonly error: unknown };

  constructor(source: AsyncIterable<Buffer>, layer: ImageLayer) {
    this.chunks = this.check(source, layer);
  }

  next(): Promise<IteratorResult<Buffer>> {
    return this.chunks.next();
  }

  /** Reads what is left. It throws the download's fault even if another reader has met that already. */
  async finish(): Promise<void> {
    while (!(await this.next()).done);
    if (this.fault) throw this.fault.error;
  }

  private async *check(source: AsyncIterable<Buffer>, layer: ImageLayer): AsyncGenerator<Buffer> {
    const hash = newHash();
    let size = 0;
    try {
      for await (const chunk of source) {
        size += chunk.length;
        if (size > layer.size) break;
        hash.update(chunk);
        yield chunk;
      }
      const wrong = size !== layer.size ? "size" : finishHash(hash) !== layer.digest ? "digest" : undefined;
      if (wrong) throw new InfrastructureError(`the registry sent the layer ${layer.digest} with the wrong ${wrong}`);
    } catch (error) {
      this.fault = { error };
      throw error;
    }
  }
}
