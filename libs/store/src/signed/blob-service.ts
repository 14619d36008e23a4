import type { Redis } from "ioredis";
import pLimit from "p-limit";
import type { Chunks } from "#files";
import { type Digest, InfrastructureError, type TeamId } from "#pipeline";
import type { OwnStore } from "../blob-store.js";
import { removeIfDamaged } from "../damage.js";
import { GuardedBlobs } from "../guarded-blobs.js";
import type { BlobCalls } from "./blob-protocol.js";
import type { Grant, UrlSigner } from "./url-signer.js";

/** A transfer has to begin within this time, and may then take as long as it needs. */
export const URL_LIFE_MS = 600_000;

const LOOKUPS_AT_ONCE = 32;

/** A gateway's side of signed URLs: it hands them out, and lets nothing become a blob before its digest is checked. */
export class BlobService {
  constructor(
    readonly store: OwnStore,
    private readonly redis: Redis,
    private readonly signer: UrlSigner,
  ) {}

  callsFor(team: TeamId): BlobCalls {
    const blobs = this.guarded(team);
    const { presigner } = this.store;
    return {
      check: () => this.store.check().then(() => ({})),
      find: async ({ digests }) => ({ found: await pLimit(LOOKUPS_AT_ONCE).map(digests, (each) => blobs.has(each)) }),
      download: async ({ digest }) => ({ url: await this.downloadUrl(team, digest), lifeMs: URL_LIFE_MS }),
      upload: async ({ digest, size }) => {
        if (await blobs.has(digest)) return { skip: true };
        return presigner && size <= presigner.largestUpload
          ? { skip: false, url: await presigner.uploadUrl(team, digest, size, URL_LIFE_MS), confirm: true }
          : { skip: false, url: this.ownUploadUrl({ team, digest, size }), confirm: false };
      },
      confirm: async ({ digest }) => {
        const size = await presigner?.admit(team, digest);
        if (size !== undefined) await blobs.arrived(digest, size);
        else if (!(await blobs.has(digest))) throw new InfrastructureError(`no upload of blob ${digest} has arrived`);
        return {};
      },
      suspect: ({ digest }) => removeIfDamaged(blobs, digest).then(() => ({})),
    };
  }

  /** It starts with a slash if it is the gateway's own. */
  async downloadUrl(team: TeamId, digest: Digest): Promise<string> {
    const presigned = await this.store.presigner?.downloadUrl(team, digest, URL_LIFE_MS);
    return presigned ?? this.signer.sign("GET", { team, digest }, URL_LIFE_MS);
  }

  /** It takes a blob of any size, and needs no confirmation: the check is over when the PUT is answered. */
  ownUploadUrl(grant: Grant): string {
    return this.signer.sign("PUT", grant, URL_LIFE_MS);
  }

  /** Takes the body of a PUT to one of the gateway's own URLs. */
  async receive({ team, digest }: Grant, body: Chunks): Promise<void> {
    const blobs = this.store.forTeam(team);
    let size = 0;
    const counted = async function* (): AsyncGenerator<Buffer> {
      for await (const chunk of body) {
        size += chunk.length;
        yield chunk;
      }
    };
    await blobs.receive(digest, counted());
    await this.guarded(team).arrived(digest, size);
  }

  guarded(team: TeamId): GuardedBlobs {
    return new GuardedBlobs(this.store.forTeam(team), this.redis, team);
  }
}
