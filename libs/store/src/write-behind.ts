import { rm } from "node:fs/promises";
import type { Chunks } from "#files";
import { type Digest, digestOf, InfrastructureError, LostBlobError, messageOf } from "#pipeline";
import type { BlobStore, ByteRange, KnownBlob } from "./blob-store.js";
import { FolderStore } from "./folder-store.js";

/** A blob up to this size waits in memory. */
const SMALL = 256 << 10;
const KEEP_FAILURE_MS = 600_000;

interface Upload {
  readonly data?: Buffer;
  readonly done: Promise<void>;
}

/** An empty folder for blobs that are on their way to the store. */
export async function openOutbox(folder: string): Promise<FolderStore> {
  await rm(folder, { recursive: true, force: true });
  return new FolderStore(folder);
}

/** Takes blobs at the speed of the local disk, and uploads them afterwards. Meanwhile it serves them itself. */
export class WriteBehind implements BlobStore {
  private readonly uploads = new Map<Digest, Upload>();

  constructor(
    private readonly store: BlobStore,
    private readonly outbox: BlobStore,
  ) {}

  get isIdle(): boolean {
    return this.uploads.size === 0;
  }

  /** Resolves once those of these blobs that were written here are in the store. */
  async stored(digests: Iterable<Digest>): Promise<void> {
    const arrival = async (digest: Digest): Promise<void> => {
      try {
        await this.uploads.get(digest)?.done;
      } catch (error) {
        // Another worker may have stored the same bytes since.
        if (!(await this.store.has(digest))) throw error;
      }
    };
    await Promise.all(Array.from(digests, arrival));
  }

  async has(digest: Digest): Promise<boolean> {
    return this.uploads.has(digest) || this.store.has(digest);
  }

  async *read(digest: Digest, range?: ByteRange): AsyncGenerator<Buffer> {
    const upload = this.uploads.get(digest);
    if (upload?.data) {
      yield range ? upload.data.subarray(range.start, range.start + range.length) : upload.data;
      return;
    }
    try {
      yield* (upload ? this.outbox : this.store).read(digest, range);
    } catch (error) {
      // The upload ended, and took the local copy away, before that was opened.
      if (!upload || !(error instanceof LostBlobError)) throw error;
      yield* this.store.read(digest, range);
    }
  }

  async write(chunks: Chunks): Promise<Digest> {
    const rest = (async function* (): AsyncGenerator<Buffer> {
      yield* chunks;
    })();
    const head: Buffer[] = [];
    let size = 0;
    while (size <= SMALL) {
      const next = await rest.next();
      if (next.done) {
        const data = Buffer.concat(head);
        return this.sendLater(digestOf(data), size, data);
      }
      head.push(next.value);
      size += next.value.length;
    }
    const whole = async function* (): AsyncGenerator<Buffer> {
      yield* head;
      for await (const chunk of rest) {
        size += chunk.length;
        yield chunk;
      }
    };
    const digest = await this.outbox.write(whole());
    return this.sendLater(digest, size);
  }

  remove(digest: Digest): Promise<void> {
    return this.store.remove(digest);
  }

  private sendLater(digest: Digest, size: number, data?: Buffer): Digest {
    const earlier = this.uploads.get(digest)?.done;
    const send = async (): Promise<void> => {
      try {
        const blob = { digest, size, open: () => (data ? [data] : this.outbox.read(digest)) };
        const file = data ? undefined : this.outbox.fileOf?.(digest);
        if (!file || !(await this.store.adopt?.(blob, file).catch(() => false))) await writeKnown(this.store, blob);
      } catch (cause) {
        throw new InfrastructureError(`blob ${digest} could not be stored: ${messageOf(cause)}`, { cause });
      } finally {
        if (!data) await this.outbox.remove(digest);
      }
    };
    const upload = { data, done: earlier?.catch(send) ?? send() };
    const forget = (): boolean => this.uploads.get(digest) === upload && this.uploads.delete(digest);
    this.uploads.set(digest, upload);
    // A failure stays in sight for the step that has yet to ask.
    upload.done.then(forget, () => setTimeout(forget, KEEP_FAILURE_MS).unref());
    return digest;
  }
}

async function writeKnown(store: BlobStore, blob: KnownBlob): Promise<void> {
  if (store.upload) return store.upload(blob);
  const written = await store.write(blob.open()).catch((error: unknown) => {
    // A sweep that was removing an older copy took this one.
    if (error instanceof LostBlobError) return store.write(blob.open());
    throw error;
  });
  if (written !== blob.digest) throw new Error("it changed on the worker's disk");
}
