import type { Redis } from "ioredis";
import {
  type ExecWork,
  messageOf,
  pathWithin,
  type TeamId,
  type VolumeId,
  volumeIdOf,
  type VolumeWork,
} from "#pipeline";
import { patient } from "#redis";
import type { Runtime } from "#runtime";
import { Snapshots } from "#snapshot";
import type { Holding, Store, WorkerName } from "#store";
import { Copies } from "./copies.js";
import { Heads } from "./heads.js";
import { History, isWasteful } from "./history.js";
import { freeOnAbort, type HeldLocks } from "./locks.js";
import { MountedVolumes, type Stay } from "./mounted.js";
import { Visit } from "./visit.js";

/** At its start a worker fetches this many volumes at most, into this much of the room that its budget leaves. */
const PREFETCHED = 8;
const PREFETCH_SHARE = 0.5;

export interface WorkerVolumesSetup {
  readonly redis: Redis;
  readonly store: Store;
  readonly runtime: Runtime;
  readonly worker: WorkerName;
  readonly warn: (message: string) => void;
}

/** A worker's side of the farm's cache volumes. */
export class WorkerVolumes {
  private readonly heads: Heads;
  private readonly copies: Copies;
  /** They write straight to the store, since another worker may read a head the moment that it is set. */
  private readonly teams = new Map<TeamId, Snapshots>();
  private readonly chores = new Map<string, { readonly since: number; readonly done: Promise<void> }>();
  private readonly inUse = new Set<History>();
  private stopping = false;

  constructor(private readonly setup: WorkerVolumesSetup) {
    this.heads = new Heads(patient(setup.redis));
    this.copies = new Copies(setup.runtime, setup.warn);
  }

  /** How long ago the oldest work in the background began. */
  get oldestMs(): number {
    const [first] = this.chores.values();
    return first ? Date.now() - first.since : 0;
  }

  /** What running steps need of the store, which no sweep may take. */
  get holdings(): Holding[] {
    return Array.from(this.inUse, ({ holding }) => holding);
  }

  /** Brings the step's volumes up to date. One that it mounts twice is one folder. */
  async mount(
    team: TeamId,
    work: ExecWork,
    locks: HeldLocks | undefined,
    signal: AbortSignal,
  ): Promise<MountedVolumes> {
    const byId = new Map<VolumeId, VolumeWork[]>();
    for (const volume of work.volumes) {
      const id = volumeIdOf(team, volume.identity);
      byId.set(id, [...(byId.get(id) ?? []), volume]);
    }
    const entering = Array.from(byId.values(), (mounts) => this.enter(team, work, mounts, locks));
    const outcomes = await freeOnAbort(locks, signal, Promise.allSettled(entering));
    const stays = outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? [outcome.value] : []));
    const mounted = new MountedVolumes(stays, locks, this.setup.warn);
    if (stays.length < entering.length) await mounted.close();
    await Promise.all(entering);
    return mounted;
  }

  /** Starts to fetch the volumes that the farm uses most. */
  prefetch(): void {
    this.inBackground("fetch the most used cache volumes", async () => {
      const { bytes, budget } = this.setup.runtime.disk.usage();
      let room = (budget - bytes) * PREFETCH_SHARE;
      for (const { team, id, snapshot, size } of await this.heads.popular(PREFETCHED)) {
        if (this.stopping || size > room) continue;
        room -= size;
        const snapshots = this.snapshotsOf(team);
        const booking = await this.copies.book(id, snapshots, false);
        const fetch = async (): Promise<void> => {
          if (booking.berth.copy) return;
          // A step that needs the volume meets the same fault, and deals with it.
          const update = async (): Promise<void> =>
            (await booking.copy()).update(await snapshots.tree(snapshot), false);
          await update().catch(() => booking.discard());
        };
        await booking.berth.inTurn(fetch).finally(() => booking.end());
      }
    });
  }

  /** Steps publish before they end, so only work in the background is left to finish. */
  async flush(): Promise<void> {
    this.stopping = true;
    await Promise.all(Array.from(this.chores.values(), ({ done }) => done));
  }

  private async enter(team: TeamId, work: ExecWork, mounts: VolumeWork[], locks?: HeldLocks): Promise<Stay> {
    const [{ identity, source }] = mounts as [VolumeWork];
    const snapshots = this.snapshotsOf(team);
    const history = new History(this.heads, snapshots, team, identity);
    const { id } = history.name;
    const modes = new Set(mounts.map(({ sharing }) => sharing));
    const lock = modes.has("LOCKED") ? locks?.lockFor(id) : undefined;
    const withheld = lock && locks?.withheld;
    const afterwards = (sequel: () => void): void => (withheld ? withheld.afterwards(sequel) : sequel());
    const isPrivate = !lock && modes.has("PRIVATE");
    const targets = mounts.map(({ target }) => target);
    const stubs = targets.flatMap((top) =>
      work.mounts.flatMap(({ target }) => pathWithin(top, target)?.slice(1) || []),
    );

    await history.open(source);
    const skew = await this.heads.use(history.name, this.setup.worker);
    const onLeft = (): void => afterwards(() => this.inUse.delete(history));
    this.inUse.add(history);
    let visit: Visit | undefined;
    try {
      while (!visit) {
        const booking = await this.copies.book(id, snapshots, isPrivate || lock !== undefined);
        visit = await Visit.enter({ history, snapshots, booking, source, isPrivate, lock, withheld, stubs });
      }
    } finally {
      if (!visit) onLeft();
    }
    return {
      visit,
      onLeft,
      targets,
      skew,
      onPublished: (contents) => {
        if (!isWasteful(contents)) return;
        afterwards(() => this.inBackground(`compact the cache volume ${id}`, () => history.repack()));
      },
    };
  }

  private inBackground(purpose: string, work: () => Promise<void>): void {
    if (this.stopping || this.chores.has(purpose)) return;
    const done = work()
      .catch((error) => this.setup.warn(`cannot ${purpose}: ${messageOf(error)}`))
      .finally(() => this.chores.delete(purpose));
    this.chores.set(purpose, { since: Date.now(), done });
  }

  private snapshotsOf(team: TeamId): Snapshots {
    const snapshots = this.teams.get(team) ?? new Snapshots(team, this.setup.store.forTeam(team));
    this.teams.set(team, snapshots);
    return snapshots;
  }
}
