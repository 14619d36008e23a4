import { DEFAULT_TEAM, type TeamId } from "#pipeline";
import type { Store } from "../blob-store.js";
import { retrying } from "../retries.js";
import { FARM_KEY_ROUTE } from "./blob-protocol.js";
import type { GatewayLink } from "./gateway-link.js";
import { SignedBlobs } from "./signed-blobs.js";
import type { UrlSigner } from "./url-signer.js";

/** The farm's store as a worker with no shared disk and no S3 credentials sees it. Gateways guard it from sweeps. */
export class SignedStore implements Store {
  private readonly teams = new Map<TeamId, SignedBlobs>();

  constructor(
    private readonly link: GatewayLink,
    private readonly signer: UrlSigner,
  ) {}

  forTeam(team: TeamId): SignedBlobs {
    const blobs = this.teams.get(team) ?? new SignedBlobs(this.link, this.signer.workerAuthorization(team));
    this.teams.set(team, blobs);
    return blobs;
  }

  check(): Promise<void> {
    return this.forTeam(DEFAULT_TEAM).check();
  }
}

export async function fetchFarmKey(link: GatewayLink, adminToken: string): Promise<string> {
  return (await retrying(() => link.post<{ key: string }>(FARM_KEY_ROUTE, `Bearer ${adminToken}`, {}))).key;
}
