import type { Redis } from "ioredis";
import type { Registries } from "#images";
import { dial } from "#links";
import { type Bytes, InfrastructureError, type TeamId } from "#pipeline";
import { patient } from "#redis";
import type { Runtime } from "#runtime";
import { Snapshots } from "#snapshot";
import { Holds, type Store, WriteBehind } from "#store";
import type { HeldLocks, VolumeLocks, WorkerVolumes } from "#volumes";
import type { Site } from "./services/site.js";
import type { SizeLimits, StepContext } from "./step-context.js";

const LOG_MS = 7 * 24 * 3600_000;

export interface WorkshopSetup {
  readonly redis: Redis;
  readonly runtime: Runtime;
  readonly allowsInsecure: boolean;
  readonly limits: SizeLimits;
  readonly registries: Registries;
  readonly scratchDir: string;
  readonly volumes: WorkerVolumes;
  readonly locks: VolumeLocks;
  readonly store: Store;
  /** On the worker's own disk. */
  readonly outbox: Store;
  /** The gateways to dial, for a worker that does not reach each at its own address. */
  readonly via?: readonly string[];
}

interface TeamStore {
  readonly blobs: WriteBehind;
  readonly snapshots: Snapshots;
}

type OwnContext = Pick<StepContext, "signal" | "onOutput" | "onFailedOutput" | "onNesting" | "onCutOff">;

/** What a worker's steps and services share. */
export class Workshop {
  readonly redis: Redis;
  readonly runtime: Runtime;
  readonly locks: VolumeLocks;
  readonly via?: readonly string[];
  /** The open ones, by id. */
  readonly sites = new Map<string, Site>();
  private readonly teams = new Map<TeamId, TeamStore>();

  constructor(private readonly setup: WorkshopSetup) {
    ({ redis: this.redis, runtime: this.runtime, locks: this.locks, via: this.via } = setup);
  }

  contextOf(team: TeamId, own: OwnContext, locks?: HeldLocks): StepContext {
    const { runtime, allowsInsecure, limits, registries, scratchDir, volumes, via } = this.setup;
    return {
      ...own,
      snapshots: this.storeOf(team).snapshots,
      runtime,
      allowsInsecure,
      limits,
      registries,
      scratchDir,
      mountVolumes: (work) => volumes.mount(team, work, locks, own.signal),
      dial: (endpoint) => dial(endpoint, { signal: own.signal, via }),
      siteOf: (id) => {
        const site = this.sites.get(id);
        if (!site) throw new InfrastructureError("the services that the command needs are no longer on its worker");
        return site;
      },
    };
  }

  /** For output that no record holds. Gives nothing if it cannot be kept. */
  async keepLog(team: TeamId, log: Bytes | undefined): Promise<Bytes | undefined> {
    if (!log?.place) return log;
    try {
      await this.storeOf(team).blobs.stored([log.place.pack]);
      await new Holds(patient(this.redis)).keep(team, "log", log.place.pack, LOG_MS);
      return log;
    } catch {
      return undefined;
    }
  }

  storeOf(team: TeamId): TeamStore {
    let found = this.teams.get(team);
    if (!found) {
      const blobs = new WriteBehind(this.setup.store.forTeam(team), this.setup.outbox.forTeam(team));
      this.teams.set(team, (found = { blobs, snapshots: new Snapshots(team, blobs) }));
    }
    return found;
  }
}
