import type { Redis } from "ioredis";
import { type Digest, InputError, type TeamId } from "#pipeline";
import type { BlobService, Holds } from "#store";
import type { CacheConfig, EngineLayer } from "./cache-config.js";
import { nameKeys } from "./engine-keys.js";
import { EngineMounts } from "./engine-mounts.js";
import { EngineRecords } from "./engine-records.js";
import type { LayersRequest, MountUploadRequest, RecordsRequest } from "./messages.js";
import { TeamSpace } from "./team-space.js";

const EXCHANGE_EVERY_MS = 300_000;
const EXPORT_TIMEOUT_MS = 1800_000;
const MOUNT_MEDIA_TYPE = "application/vnd.oci.image.layer.v1.tar+zstd";

/** In nanoseconds. */
export const ENGINE_CONFIG = {
  ImportPeriod: EXCHANGE_EVERY_MS * 1e6,
  ExportPeriod: EXCHANGE_EVERY_MS * 1e6,
  ExportTimeout: EXPORT_TIMEOUT_MS * 1e6,
};

export interface CacheServiceSetup {
  readonly redis: Redis;
  readonly holds: Holds;
  readonly blobs: BlobService;
  readonly team: TeamId;
  /** The gateway's address as the engine knows it, with no slash at its end. */
  readonly address: string;
}

export interface UploadTarget {
  readonly URL: string;
  readonly Headers: Readonly<Record<string, string>>;
}

export interface SyncedMount {
  readonly Name: string;
  readonly Digest: Digest;
  readonly Size: number;
  readonly MediaType: string;
  readonly URL: string;
}

/**
 * The cache service of Dagger v0.11's engines, for one team. They never confirm an upload, and do not say how large a
 * layer is. So they upload to the gateway's own URLs, which take any size and check the digest before they answer.
 */
export class CacheService {
  private readonly space: TeamSpace;
  private readonly records: EngineRecords;
  private readonly mounts: EngineMounts;

  constructor(private readonly setup: CacheServiceSetup) {
    const { team, redis, holds, blobs } = setup;
    this.space = new TeamSpace(team, redis, holds, blobs.store.forTeam(team));
    this.records = new EngineRecords(this.space);
    this.mounts = new EngineMounts(this.space);
  }

  async updateRecords(request: RecordsRequest): Promise<{ ExportRecords: { Digest: Digest; CacheRefID?: string }[] }> {
    const keys = nameKeys(request);
    const lacking = await this.records.report(keys);
    return { ExportRecords: lacking.map((name) => ({ Digest: name, CacheRefID: keys.results.get(name) })) };
  }

  /** The sound records of a request are kept even if others are refused. */
  async updateLayers({ UpdatedRecords }: LayersRequest): Promise<void> {
    const sizes = await this.records.sizesOf(
      UpdatedRecords.flatMap(({ Layers }) => Layers.map(({ digest }) => digest)),
    );
    const held = new Set<Digest>();
    let refusal: InputError | undefined;
    for (const { RecordDigest, Layers } of UpdatedRecords) {
      try {
        const lost = Layers.find(({ digest, size }) => sizes.get(digest) !== size);
        if (lost) throw new InputError(`no layer ${lost.digest} of ${lost.size} bytes has been uploaded`);
        // The format cannot express a result that has no layers.
        if (Layers.length > 0) await this.records.add(RecordDigest, Layers.map(layerOf));
        for (const { digest } of Layers) held.add(digest);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        refusal ??= error;
      }
    }
    await this.space.run(Array.from(held, (digest) => ["del", this.space.key("upload", digest)]));
    if (refusal) throw refusal;
  }

  importCache(): Promise<CacheConfig> {
    return this.records.merged();
  }

  /** Gives nothing for a layer that is gone, since an engine would take a refusal's body at the URL for the layer. */
  async layerDownloadUrl(digest: Digest): Promise<string | undefined> {
    return (await this.space.blobs.has(digest)) ? this.downloadUrl(digest) : undefined;
  }

  async layerUpload(digest: Digest): Promise<UploadTarget & { Skip: boolean }> {
    const { team, holds, blobs } = this.setup;
    // The layer has to last until the end of the export, when its record arrives.
    const holding = { ...this.space.holding("engine upload", [digest]), fixed: true };
    await holds.put(this.space.key("upload", digest), "", EXPORT_TIMEOUT_MS, holding);
    const Skip = await blobs.guarded(team).has(digest);
    return { ...(Skip ? { URL: "", Headers: {} } : this.uploadTarget(digest)), Skip };
  }

  async syncedMounts(): Promise<SyncedMount[]> {
    const mounts = (await this.mounts.current()).map(async ({ name, digest, size }) => {
      return {
        Name: name,
        Digest: digest,
        Size: size,
        MediaType: MOUNT_MEDIA_TYPE,
        URL: await this.downloadUrl(digest),
      };
    });
    return Promise.all(mounts);
  }

  async mountUpload({ CacheName: name, Digest: digest, Size: size }: MountUploadRequest): Promise<UploadTarget> {
    await this.mounts.announce({ name, digest, size });
    return this.uploadTarget(digest, size);
  }

  private async downloadUrl(digest: Digest): Promise<string> {
    const url = await this.setup.blobs.downloadUrl(this.setup.team, digest);
    return url.startsWith("/") ? this.setup.address + url : url;
  }

  private uploadTarget(digest: Digest, size?: number): UploadTarget {
    const { address, blobs, team } = this.setup;
    return { URL: address + blobs.ownUploadUrl({ team, digest, size }), Headers: {} };
  }
}

function layerOf(descriptor: LayersRequest["UpdatedRecords"][number]["Layers"][number]): EngineLayer {
  const { digest, mediaType, size, annotations } = descriptor;
  const [diffID, createdAt] = [annotations["containerd.io/uncompressed"], annotations["buildkit/createdat"]];
  return { blob: digest, annotations: { mediaType, diffID, size, createdAt } };
}
