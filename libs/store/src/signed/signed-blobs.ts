import type { IncomingMessage } from "node:http";
import DataLoader from "dataloader";
import { LRUCache } from "lru-cache";
import type { Chunks } from "#files";
import { type Digest, InfrastructureError, LostBlobError } from "#pipeline";
import type { BlobStore, ByteRange, KnownBlob } from "../blob-store.js";
import { resumingRead, retrying } from "../retries.js";
import { spool } from "../spool.js";
import { type BlobCalls, BLOBS_ROUTE, MOST_FOUND_AT_ONCE } from "./blob-protocol.js";
import { textOf } from "./exchange.js";
import type { GatewayLink } from "./gateway-link.js";

const KEPT_URLS = 10_000;

/** A gateway is silent while it reads a whole blob to check it. */
const CHECK_MS = 900_000;

/** A URL that has expired is refused with one of these, by S3 the second if its credentials have. */
const STALE = [403, 400];

/** One team's blobs, reached with nothing but a gateway's address and a credential. */
export class SignedBlobs implements BlobStore {
  private readonly urls = new LRUCache<Digest, Promise<string>>({ max: KEPT_URLS });
  private readonly finder = new DataLoader<Digest, boolean>(
    async (digests) => (await this.retried(() => this.call("find", { digests }))).found,
    { cache: false, maxBatchSize: MOST_FOUND_AT_ONCE },
  );

  constructor(
    private readonly link: GatewayLink,
    private readonly authorization: string,
  ) {}

  async check(): Promise<void> {
    await this.retried(() => this.call("check", {}));
  }

  has(digest: Digest): Promise<boolean> {
    return this.finder.load(digest);
  }

  read(digest: Digest, range?: ByteRange): Chunks {
    return resumingRead(range, (header) => this.open(digest, header), this.link.signal);
  }

  write(chunks: Chunks): Promise<Digest> {
    return spool(chunks, (blob) => this.upload(blob));
  }

  upload(blob: KnownBlob): Promise<void> {
    const { digest, size } = blob;
    return this.retried(async () => {
      const plan = await this.call("upload", { digest, size });
      if (plan.skip) return;
      const put = { method: "PUT", headers: { "content-length": size }, body: blob.open() } as const;
      await textOf(await this.link.send(plan.url, put, [200], plan.confirm ? STALE : [403]));
      if (plan.confirm) await this.call("confirm", { digest }, CHECK_MS);
    });
  }

  async remove(digest: Digest): Promise<void> {
    await this.retried(() => this.call("suspect", { digest }, CHECK_MS));
  }

  private async open(digest: Digest, range: string | undefined): Promise<IncomingMessage | []> {
    let response: IncomingMessage;
    try {
      const get = { method: "GET", headers: range ? { range } : {} } as const;
      response = await this.link.send(await this.urlOf(digest), get, [200, 206, 404, 416], STALE);
    } catch (error) {
      this.urls.delete(digest);
      throw error;
    }
    if (response.statusCode === (range ? 206 : 200)) return response;
    if (response.statusCode !== 404 && response.statusCode !== 416) {
      response.destroy();
      throw new InfrastructureError(`the server of blob ${digest}, or a proxy before it, ignores the Range header`);
    }
    response.resume();
    if (response.statusCode === 404) throw new LostBlobError(digest);
    return [];
  }

  private urlOf(digest: Digest): Promise<string> {
    const known = this.urls.get(digest);
    if (known) return known;
    const asked: Promise<string> = this.call("download", { digest }).then(({ url, lifeMs }) => {
      this.urls.set(digest, asked, { ttl: Math.ceil(lifeMs / 2) });
      return url;
    });
    this.urls.set(digest, asked);
    return asked;
  }

  private call<C extends keyof BlobCalls>(
    name: C,
    request: Parameters<BlobCalls[C]>[0],
    silenceMs?: number,
  ): Promise<Awaited<ReturnType<BlobCalls[C]>>> {
    return this.link.post(`${BLOBS_ROUTE}/${name}`, this.authorization, request, silenceMs);
  }

  private retried<T>(attempt: () => Promise<T>): Promise<T> {
    return retrying(attempt, this.link.signal);
  }
}
