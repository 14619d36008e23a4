import { setImmediate } from "node:timers/promises";
import type { Redis } from "ioredis";
import type { Pins } from "#eviction";
import type { Flights } from "#flight";
import { Registries } from "#images";
import type { Platform, TeamId } from "#pipeline";
import type { Dispatcher } from "#queue";
import { type Bus, patient } from "#redis";
import type { GatewaySettings } from "#settings";
import { Snapshots } from "#snapshot";
import { ContentIndex, Holds, RecordStore, type Sealer, type Store } from "#store";
import { Heads } from "#volumes";
import { Ids } from "./ids.js";
import { ImageLookups } from "./images/image-lookups.js";
import type { ApiServer, Switchboard } from "./links/index.js";
import type { Catalog } from "./modules/index.js";
import { PinBoard } from "./pin-board.js";

/** What all of a gateway's sessions share. */
export class Farm {
  /** The platform of a container that names none. */
  readonly platform: Platform;
  readonly redis: Redis;
  readonly records: RecordStore;
  readonly contents: ContentIndex;
  readonly ids: Ids;
  readonly volumes: Heads;
  readonly holds: Holds;
  readonly images: ImageLookups;
  readonly pins = new PinBoard();
  /** The gateway sets it as it starts, since the schema is its own. */
  serveApi: ApiServer = (_session, stream) => stream.destroy();
  /** Takes the failures of work that nobody waits for. The gateway sets it. */
  onFault: (error: unknown, what: string) => void = () => undefined;
  /** The gateway sets it once its schema is built, before it takes a request. */
  catalog!: Catalog;
  private readonly teams = new Map<TeamId, Snapshots>();

  constructor(
    connection: Redis,
    readonly store: Store,
    readonly sealer: Sealer,
    readonly flights: Flights,
    readonly dispatcher: Dispatcher,
    readonly bus: Bus,
    readonly settings: GatewaySettings,
    readonly switchboard: Switchboard,
  ) {
    const redis = (this.redis = patient(connection));
    this.platform = settings.platform;
    this.images = new ImageLookups(new Registries(settings));
    this.records = new RecordStore(redis);
    this.volumes = new Heads(redis);
    this.contents = new ContentIndex(redis);
    this.holds = new Holds(redis);
    this.ids = new Ids(redis, this.holds);
  }

  /** Gets the gateway ready for a sweep, and says what that has to spare. */
  async pinsForSweep(): Promise<Pins> {
    this.ids.forget();
    // A session pins a hold when Redis has answered its making, and answers come in order.
    await Promise.all([this.holds.flush(), this.redis.ping()]);
    await setImmediate();
    return this.pins.all();
  }

  snapshotsOf(team: TeamId): Snapshots {
    const snapshots = this.teams.get(team) ?? new Snapshots(team, this.store.forTeam(team));
    this.teams.set(team, snapshots);
    return snapshots;
  }
}
