import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { type Claim, type Claims, type EarlyParent, LogWriter, type Ticket } from "#flight";
import type { Registries } from "#images";
import {
  type Bytes,
  type Digest,
  InputError,
  CommandError,
  LostBlobError,
  messageOf,
  partsOf,
  type TeamId,
} from "#pipeline";
import type { Runtime } from "#runtime";
import { Snapshots } from "#snapshot";
import { Holds, RecordStore, type Store, WriteBehind } from "#store";
import type { HeldLocks, VolumeLocks, WorkerVolumes } from "#volumes";
import { perform } from "./perform.js";

/** An upload that is over this soon is not worth announcing the result for. */
const BRIEF_UPLOAD_MS = 3;

/** Past this many steps that are still uploading, the next keeps its slot, which bounds the outbox. */
const MOST_UPLOADING = 8;

const FAILED_LOG_MS = 7 * 24 * 3600_000;

export interface StepRunnerSetup {
  readonly redis: Redis;
  readonly claims: Claims;
  readonly runtime: Runtime;
  readonly registries: Registries;
  readonly scratchDir: string;
  readonly volumes: WorkerVolumes;
  readonly locks: VolumeLocks;
  readonly store: Store;
  /** On the worker's own disk. */
  readonly outbox: Store;
  readonly warn: (message: string) => void;
}

interface TeamStore {
  readonly blobs: WriteBehind;
  readonly snapshots: Snapshots;
}

/** Takes a ticket through its flight: claim, work, upload, commit. */
export class StepRunner {
  private readonly teams = new Map<TeamId, TeamStore>();
  private readonly records: RecordStore;
  /** Every attempt that has not ended. */
  private readonly attempts = new Map<string, Promise<void>>();
  private readonly starts = new Set<{ readonly at: number }>();
  private uploading = 0;

  constructor(private readonly setup: StepRunnerSetup) {
    this.records = new RecordStore(setup.redis);
  }

  /** Resolves when the step needs its slot no more. Its upload and commit may still be under way. */
  async run(ticket: Ticket, ticketId: string): Promise<void> {
    // A step that has to wait for a volume gives its slot back, and that counts as no attempt.
    const locks = ticket.locks && (await this.setup.locks.take(ticket));
    if (ticket.locks && !locks) return;
    const claim = await this.setup.claims.take(ticket, ticketId).catch(async (error: unknown) => {
      await locks?.release();
      throw error;
    });
    if (!claim) return locks?.release();
    locks?.signal.addEventListener("abort", () => claim.abort(locks.signal.reason as Error));
    await new Promise<void>((freeSlot) => {
      const attempt = this.attempt(ticket.team, claim, freeSlot, locks)
        .catch((error: unknown) => this.setup.warn(`a step's outcome could not be reported: ${messageOf(error)}`))
        .finally(() => {
          this.attempts.delete(claim.attempt);
          freeSlot();
        });
      this.attempts.set(claim.attempt, attempt);
    });
  }

  /** How long ago the oldest attempt that has not ended began. */
  get oldestMs(): number {
    const [first] = this.starts;
    return first ? Date.now() - first.at : 0;
  }

  async idle(): Promise<void> {
    await Promise.all(this.attempts.values());
  }

  private async attempt(team: TeamId, claim: Claim, freeSlot: () => void, locks?: HeldLocks): Promise<void> {
    const { blobs, snapshots } = this.storeOf(team);
    const log = new LogWriter(this.setup.redis, claim.attempt);
    let failedOutput: Bytes | undefined;
    const start = { at: Date.now() };
    this.starts.add(start);
    try {
      const { work, inputs, earlyParents } = claim.assignment();
      const result = await perform(work, {
        snapshots,
        runtime: this.setup.runtime,
        registries: this.setup.registries,
        scratchDir: this.setup.scratchDir,
        mountVolumes: (exec) => this.setup.volumes.mount(team, exec, locks, claim.signal),
        signal: claim.signal,
        onOutput: log.write,
        onFailedOutput: (whole) => (failedOutput = whole),
      }).finally(() => locks?.release());
      const needed = blobs.isIdle ? [] : await snapshots.blobsOf(...partsOf(result));
      // Parents first: a failed upload may be a parent's, and no retry of this step can mend that.
      const settled = this.confirm(team, earlyParents).then(() => blobs.stored(needed));
      if (await Promise.race([settled.then(() => false), delay(BRIEF_UPLOAD_MS, true)])) {
        if (this.uploading++ < MOST_UPLOADING) freeSlot();
        await Promise.all([settled, claim.announce(result)]).finally(() => this.uploading--);
      }
      await claim.commit(result, inputs);
    } catch (error) {
      await locks?.release();
      if (!(error instanceof InputError || error instanceof CommandError || claim.signal.aborted)) {
        this.setup.warn(`a step met a fault: ${messageOf(error)}`);
      }
      if (failedOutput?.place)
        await this.keepLog(team, failedOutput.place.pack).catch(() => (failedOutput = undefined));
      await claim.fail(claim.signal.aborted ? claim.signal.reason : error, failedOutput);
    } finally {
      this.starts.delete(start);
      log.close();
    }
  }

  /** A failure has no record to hold its output. */
  private async keepLog(team: TeamId, pack: Digest): Promise<void> {
    await this.storeOf(team).blobs.stored([pack]);
    await new Holds(this.setup.redis).keep(team, "log", pack, FAILED_LOG_MS);
  }

  /** A step is committed only on top of what its parents committed. */
  private async confirm(team: TeamId, parents: readonly EarlyParent[]): Promise<void> {
    if (parents.length === 0) return;
    await Promise.all(parents.map(async ({ attempt }) => this.attempts.get(attempt)));
    const keys = parents.map(({ key }) => key);
    const records = await this.records.get(team, keys);
    const lost = parents.find(({ attempt }, index) => records[index]?.attempt !== attempt);
    if (lost) throw new LostBlobError(lost.key);
  }

  private storeOf(team: TeamId): TeamStore {
    let found = this.teams.get(team);
    if (!found) {
      const blobs = new WriteBehind(this.setup.store.forTeam(team), this.setup.outbox.forTeam(team));
      this.teams.set(team, (found = { blobs, snapshots: new Snapshots(team, blobs) }));
    }
    return found;
  }
}
