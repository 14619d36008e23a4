import type { Redis } from "ioredis";
import type { Flights } from "#flight";
import type { Platform, TeamId } from "#pipeline";
import type { Dispatcher } from "#queue";
import { Snapshots } from "#snapshot";
import { ContentIndex, RecordStore, type Sealer, type Store } from "#store";
import { Ids } from "./ids.js";

/** What all of a gateway's sessions share. */
export class Farm {
  readonly records: RecordStore;
  readonly contents: ContentIndex;
  readonly ids: Ids;
  private readonly teams = new Map<TeamId, Snapshots>();

  constructor(
    readonly redis: Redis,
    readonly store: Store,
    readonly sealer: Sealer,
    readonly flights: Flights,
    readonly dispatcher: Dispatcher,
    /** The platform of a container that names none. */
    readonly platform: Platform,
  ) {
    this.records = new RecordStore(redis);
    this.contents = new ContentIndex(redis);
    this.ids = new Ids(redis);
  }

  snapshotsOf(team: TeamId): Snapshots {
    const snapshots = this.teams.get(team) ?? new Snapshots(team, this.store.forTeam(team));
    this.teams.set(team, snapshots);
    return snapshots;
  }
}
