import type { Redis } from "ioredis";
import { InputError } from "#pipeline";
import type { GatewaySettings, SharedSettings, WorkerSettings } from "#settings";
import {
  fetchFarmKey,
  FolderStore,
  GatewayLink,
  guarded,
  openS3Store,
  type OwnStore,
  Sealer,
  SignedStore,
  type Store,
  UrlSigner,
} from "#store";

type StoreSettings = SharedSettings &
  Partial<Pick<GatewaySettings, "s3Presign"> & Pick<WorkerSettings, "url" | "token">>;

export interface OpenStore {
  /** Safe beside sweeps. */
  readonly store: Store;
  /** Unset for a worker that uses signed URLs. */
  readonly own?: OwnStore;
  readonly farmKey: string;
}

/** Opens the store that the settings name, or else reaches the gateways' own. It fails unless blobs can be written. */
export async function openStore(settings: StoreSettings, redis: Redis): Promise<OpenStore> {
  const { store: place, s3Endpoint: endpoint, s3Presign: presign, storeTimeout: silenceMs, secretKey } = settings;
  if (place === undefined) return throughGateways(settings);
  const own =
    typeof place === "string" ? new FolderStore(place) : await openS3Store({ ...place, endpoint, presign, silenceMs });
  await own.check();
  return { store: guarded(own, redis), own, farmKey: secretKey ?? (await own.farmKey()) };
}

async function throughGateways({ url, token, secretKey, storeTimeout }: StoreSettings): Promise<OpenStore> {
  if (!url) {
    throw new InputError(
      "WINDROW_STORE: is not set, and neither is WINDROW_URL. A worker needs the store or a gateway",
    );
  }
  const link = new GatewayLink(url, undefined, storeTimeout);
  const farmKey = secretKey ?? (token && (await fetchFarmKey(link, token)));
  if (!farmKey) throw new InputError("a worker with no WINDROW_STORE needs WINDROW_SECRET_KEY or WINDROW_TOKEN");
  const store = new SignedStore(link, new UrlSigner(new Sealer(farmKey)));
  await store.check();
  return { store, farmKey };
}
