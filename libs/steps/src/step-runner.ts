import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { type Assignment, type Claim, type Claims, type EarlyParent, LogWriter, type Ticket } from "#flight";
import {
  type Bytes,
  codeOf,
  CommandError,
  type Endpoint,
  InfrastructureError,
  InputError,
  LostBlobError,
  messageOf,
  partsOf,
  type TeamId,
  unlessAborted,
} from "#pipeline";
import { patient } from "#redis";
import { RecordStore } from "#store";
import { freeOnAbort, type HeldLocks, Withheld } from "#volumes";
import { TimeLimitError } from "./limits.js";
import { perform } from "./perform.js";
import type { StepContext } from "./step-context.js";
import type { Workshop } from "./workshop.js";

/** An upload that is over this soon is not worth announcing the result for. */
const BRIEF_UPLOAD_MS = 3;

/** Past this many steps that are still uploading, the next keeps its slot, which bounds the outbox. */
const MOST_UPLOADING = 8;

/**
 * A command gives up its slot when it calls its own session, so this bounds such commands instead. It holds for each
 * depth by itself: the deepest can always run, and so all can finish.
 */
const MOST_NESTING = 32;

/** Is told of each attempt's start. What it returns is told of the end: whether it committed, or else the error. */
export type AttemptObserver = (
  team: TeamId,
  attempt: string,
  assignment: Assignment,
) => (ending: { readonly committed: boolean } | { readonly error: unknown }) => void;

export interface StepRunnerSetup {
  readonly observe?: AttemptObserver;
  readonly workshop: Workshop;
  readonly claims: Claims;
  readonly warn: (message: string) => void;
}

/** Takes a ticket through its flight: claim, work, upload, commit. */
export class StepRunner {
  private readonly records: RecordStore;
  /** Every attempt that has not ended. */
  private readonly attempts = new Map<string, Promise<void>>();
  private readonly starts = new Set<{ readonly at: number }>();
  /** The tickets of commands that may wait for other steps. */
  private readonly nesting = new Set<Ticket>();
  /** The attempts that depend on the runtime just now. */
  private readonly commands = new Set<Claim>();
  private uploading = 0;

  constructor(private readonly setup: StepRunnerSetup) {
    this.records = new RecordStore(patient(setup.workshop.redis));
  }

  /** Resolves when the step needs its slot no more. Its upload and commit may still be under way. */
  async run(ticket: Ticket, ticketId: string, timeLimitMs?: number): Promise<void> {
    if (ticket.nesting !== undefined) {
      // The ticket comes again with its waiter's next poll.
      if ([...this.nesting].filter(({ nesting }) => nesting === ticket.nesting).length >= MOST_NESTING) return;
      this.nesting.add(ticket);
    }
    await new Promise<void>((freeSlot, reject) => {
      this.take(ticket, ticketId, freeSlot, timeLimitMs)
        .finally(() => this.nesting.delete(ticket))
        .then(freeSlot, reject);
    });
  }

  /** How long ago the oldest attempt that has not ended began. */
  get oldestMs(): number {
    const [first] = this.starts;
    return first ? Date.now() - first.at : 0;
  }

  /** Sends the commands on to their next attempts, without waiting for them to end. */
  giveUpCommands(reason: Error): void {
    for (const claim of this.commands) claim.giveUp(reason);
  }

  async idle(): Promise<void> {
    await Promise.all(this.attempts.values());
  }

  private async take(ticket: Ticket, ticketId: string, freeSlot: () => void, timeLimitMs?: number): Promise<void> {
    // A step that has to wait for a volume gives its slot back, and that counts as no attempt.
    const locks = ticket.locks && (await this.setup.workshop.locks.take(ticket));
    if (ticket.locks && !locks) return;
    const claim = await this.setup.claims.take(ticket, ticketId).catch(async (error: unknown) => {
      await locks?.release();
      throw error;
    });
    if (!claim) return locks?.release();
    locks?.signal.addEventListener("abort", () => claim.abort(locks.signal.reason as Error));
    // Work that is stuck must not keep others from its volumes, or from its team's turn. It can publish nothing.
    claim.givenUp.addEventListener("abort", () => {
      void locks?.release();
      freeSlot();
    });
    const limit = timeLimitMs && setTimeout(() => claim.abort(new TimeLimitError(timeLimitMs)), timeLimitMs);
    const attempt = this.attempt(ticket.team, claim, freeSlot, locks)
      .catch((error: unknown) => this.setup.warn(`a step's outcome could not be reported: ${messageOf(error)}`))
      .finally(() => this.attempts.delete(claim.attempt));
    this.attempts.set(claim.attempt, attempt);
    await attempt;
    clearTimeout(limit);
  }

  private async attempt(team: TeamId, claim: Claim, freeSlot: () => void, locks?: HeldLocks): Promise<void> {
    const { workshop } = this.setup;
    const { blobs, snapshots } = workshop.storeOf(team);
    const log = new LogWriter(workshop.redis, claim.attempt);
    const withheld = new Withheld();
    let failedOutput: Bytes | undefined;
    let isInherent: (() => Promise<boolean>) | undefined;
    const start = { at: Date.now() };
    this.starts.add(start);
    let report: ReturnType<AttemptObserver> | undefined;
    try {
      const assignment = claim.assignment();
      const { work, inputs, earlyParents, witness } = assignment;
      report = this.setup.observe?.(team, claim.attempt, assignment);
      const onFailedOutput = (whole: Bytes): unknown => (failedOutput = whole);
      const onCutOff = (): unknown => (isInherent = undefined);
      const own = { signal: claim.signal, onOutput: log.write, onFailedOutput, onNesting: freeSlot, onCutOff };
      const context = workshop.contextOf(team, own, locks && { ...locks, withheld });
      // A task is not told when a service at the far end of its links dies.
      if (witness && work.kind === "exec")
        isInherent = () =>
          hear(witness, context).then(
            () => true,
            () => false,
          );
      // Its only tie is to its site, whose end cuts it off.
      else if (work.kind === "exec" && work.network) isInherent = () => Promise.resolve(true);
      if (work.kind === "exec") this.commands.add(claim);
      const result = await perform(work, context).finally(() => this.commands.delete(claim));
      if (withheld.isEmpty) await locks?.release();
      if (witness) await hear(witness, context);
      const needed = blobs.isIdle ? [] : await snapshots.blobsOf(...partsOf(result));
      // Parents first: a failed upload may be a parent's, and no retry of this step can mend that.
      const settled = this.confirm(team, earlyParents).then(() => blobs.stored(needed));
      if (await Promise.race([settled.then(() => false), delay(BRIEF_UPLOAD_MS, true)])) {
        if (this.uploading++ < MOST_UPLOADING) freeSlot();
        // A step that began on the announcement would not find the withheld changes.
        const stored = Promise.all([settled, withheld.isEmpty && claim.announce(result)]);
        await freeOnAbort(locks, claim.signal, stored).finally(() => this.uploading--);
      }
      const committed = await withheld.publishWith((writes) => claim.commit(result, inputs, writes));
      report?.({ committed });
    } catch (error) {
      report?.({ error: claim.signal.aborted ? claim.signal.reason : error });
      const isFault = !(error instanceof InputError || error instanceof CommandError);
      if (isFault || claim.signal.aborted || withheld.isEmpty) await locks?.release();
      if (isFault && !claim.signal.aborted && !report) this.setup.warn(`a step met a fault: ${messageOf(error)}`);
      const kept = await workshop.keepLog(team, failedOutput);
      if (codeOf(error) === "ENOSPC") void workshop.runtime.disk.prune();
      const reason: unknown = claim.signal.reason;
      // A command that was too late has an error of its own, with its output.
      const cause = reason instanceof TimeLimitError && error instanceof CommandError ? error : (reason ?? error);
      const inherent = !isFault && (await isInherent?.());
      if (isFault || claim.signal.aborted || withheld.isEmpty) return void (await claim.fail(cause, kept, inherent));
      await withheld
        .publishWith((writes) => claim.fail(cause, kept, inherent, writes))
        .catch((fault: unknown) => claim.fail(fault, kept));
    } finally {
      await locks?.release();
      withheld.close();
      this.starts.delete(start);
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
}

/** Work that used what a session offers has a result only if the session and its client were there to the end. */
async function hear(witness: Endpoint, { dial, signal }: StepContext): Promise<void> {
  const stream = await dial(witness);
  const answer = await unlessAborted([signal], () => text(stream)).finally(() => stream.destroy());
  if (answer === "") throw new InfrastructureError("the step's session or its client left while the step ran");
}
