import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { type Claim, type Claims, type EarlyParent, LogWriter, type Ticket } from "#flight";
import { type Bytes, InputError, CommandError, LostBlobError, messageOf, partsOf, type TeamId } from "#pipeline";
import type { Runtime } from "#runtime";
import { Snapshots } from "#snapshot";
import { RecordStore, type Store, WriteBehind } from "#store";
import { perform } from "./perform.js";

/** An upload that is over this soon is not worth announcing the result for. */
const BRIEF_UPLOAD_MS = 3;

/** Past this many steps that are still uploading, the next keeps its slot, which bounds the outbox. */
const MOST_UPLOADING = 8;

export interface StepRunnerSetup {
  readonly redis: Redis;
  readonly claims: Claims;
  readonly runtime: Runtime;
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
  private uploading = 0;

  constructor(private readonly setup: StepRunnerSetup) {
    this.records = new RecordStore(setup.redis);
  }

  /** Resolves when the step needs its slot no more. Its upload and commit may still be under way. */
  async run(ticket: Ticket, ticketId: string): Promise<void> {
    const claim = await this.setup.claims.take(ticket, ticketId);
    if (!claim) return;
    await new Promise<void>((freeSlot) => {
      const attempt = this.attempt(ticket.team, claim, freeSlot)
        .catch((error: unknown) => this.setup.warn(`a step's outcome could not be reported: ${messageOf(error)}`))
        .finally(() => {
          this.attempts.delete(claim.attempt);
          freeSlot();
        });
      this.attempts.set(claim.attempt, attempt);
    });
  }

  async idle(): Promise<void> {
    await Promise.all(this.attempts.values());
  }

  private async attempt(team: TeamId, claim: Claim, freeSlot: () => void): Promise<void> {
    const { blobs, snapshots } = this.storeOf(team);
    const log = new LogWriter(this.setup.redis, claim.attempt);
    let failedOutput: Bytes | undefined;
    try {
      const { work, inputs, earlyParents } = claim.assignment();
      const result = await perform(work, {
        snapshots,
        runtime: this.setup.runtime,
        signal: claim.signal,
        onOutput: log.write,
        onFailedOutput: (whole) => (failedOutput = whole),
      });
      const needed = blobs.isIdle ? [] : await snapshots.blobsOf(...partsOf(result));
      // Parents first: a failed upload may be a parent's, and no retry of this step can mend that.
      const settled = this.confirm(team, earlyParents).then(() => blobs.stored(needed));
      if (await Promise.race([settled.then(() => false), delay(BRIEF_UPLOAD_MS, true)])) {
        if (this.uploading++ < MOST_UPLOADING) freeSlot();
        await Promise.all([settled, claim.announce(result)]).finally(() => this.uploading--);
      }
      await claim.commit(result, inputs);
    } catch (error) {
      if (!(error instanceof InputError || error instanceof CommandError || claim.signal.aborted)) {
        this.setup.warn(`a step met a fault: ${messageOf(error)}`);
      }
      if (failedOutput?.place) await blobs.stored([failedOutput.place.pack]).catch(() => (failedOutput = undefined));
      await claim.fail(claim.signal.aborted ? claim.signal.reason : error, failedOutput);
    } finally {
      log.close();
    }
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
