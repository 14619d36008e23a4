import { LostBlobError, type Snapshot, type Source } from "#pipeline";
import { EMPTY_ROOT, type Folder, type Snapshots } from "#snapshot";
import type { LockValue } from "#store";
import type { Booking } from "./copies.js";
import type { Copy, Publisher } from "./copy.js";
import type { Contents, Head } from "./heads.js";
import type { History, Successor } from "./history.js";
import { merged } from "./merge.js";
import type { Withheld } from "./withheld.js";

/** How many times a step starts a volume again whose blobs are lost. */
const MOST_RESTARTS = 2;

export interface VisitSetup {
  readonly history: History;
  readonly snapshots: Snapshots;
  readonly booking: Booking;
  readonly source?: Source<Snapshot>;
  /** Whether the copy replaces the head, instead of being merged into it. */
  readonly isPrivate: boolean;
  readonly lock?: LockValue;
  /** If set, it takes the changes, and the head stays as it is. Should they be dropped, the next update undoes them. */
  readonly withheld?: Withheld;
  /** The paths in the volume at which the step mounts something else. */
  readonly stubs: readonly string[];
}

/** One step's use of one volume. After `enter` has succeeded, `leave` has to be called. */
export class Visit {
  private constructor(
    private readonly setup: VisitSetup,
    readonly copy: Copy,
    private readonly base: Head,
  ) {}

  /**
   * Brings the copy up to the head. It gives nothing if the volume has started again while steps are at work in the
   * copy: they keep their files, and this step has to book another.
   */
  static async enter(setup: VisitSetup): Promise<Visit | undefined> {
    const { history, snapshots, booking, source, stubs } = setup;
    const { berth } = booking;
    const attempt = async (restarts: number): Promise<Visit | undefined> => {
      const head = await history.open(source);
      const [copy, busy] = [await booking.copy(), berth.running > 0];
      if (busy && head.origin !== berth.origin) {
        berth.isExclusive = true;
        return undefined;
      }
      try {
        await copy.update(await snapshots.tree(head.snapshot), busy);
      } catch (error) {
        if (!busy) await booking.discard();
        if (!(error instanceof LostBlobError) || restarts === MOST_RESTARTS) throw error;
        await history.abandon(head);
        return attempt(restarts + 1);
      }
      berth.origin = head.origin;
      copy.expect(stubs);
      copy.casualties.watch(++berth.running > 1);
      return new Visit(setup, copy, head);
    };
    let visit: Visit | undefined;
    try {
      return (visit = await berth.inTurn(attempt, 0));
    } finally {
      if (!visit) booking.end();
    }
  }

  /** With `publish`, it publishes the copy's changes, and gives what it made the head. Otherwise they are undone. */
  async leave(publish?: { readonly skew: number; readonly signal: AbortSignal }): Promise<Contents | undefined> {
    const { booking, history, snapshots } = this.setup;
    const { berth } = booking;
    let published: Contents | undefined;
    const publisher: Publisher = async (...change) => {
      publish?.signal.throwIfAborted();
      published = await this.commit(...change);
      return published ? snapshots.tree(published.snapshot) : EMPTY_ROOT;
    };
    const inTurn = async (): Promise<void> => {
      this.copy.casualties.watch(--berth.running > 1);
      if (!publish) return;
      const head = await history.current();
      const tree = head && (await this.unlessLost(head, () => snapshots.tree(head.snapshot)));
      await this.copy.publish(tree ?? EMPTY_ROOT, publish.skew, berth.running > 0, publisher);
    };
    // The disk budget counts only what was published, so the rest must not wait for the volume's next step.
    const tidy = async (): Promise<void> => {
      if (berth.running === 0) await this.copy.tidy().catch(() => booking.discard());
    };
    await berth.inTurn(() => inTurn().finally(tidy)).finally(() => booking.end());
    return published;
  }

  private async commit(...[changes, local, packed]: Parameters<Publisher>): Promise<Contents | undefined> {
    const { history, snapshots, isPrivate, lock, withheld } = this.setup;
    const onto = async (base: Contents): Promise<Contents> => {
      const tree: Folder = merged(await snapshots.tree(base.snapshot), changes, local);
      return history.extended(base, tree, packed);
    };
    const next: Successor = async (head) => {
      if (!isPrivate || head.version === this.base.version) return this.unlessLost(head, () => onto(head));
      // The copy brings back neither a volume that was removed nor one whose blobs are lost.
      const isSound = head.origin === this.base.origin && (await snapshots.isWhole(this.base.snapshot));
      return isSound ? onto(this.base) : undefined;
    };
    if (!withheld) return history.change(next, lock);
    const proposal = await history.propose(next, lock);
    if (proposal) withheld.add(proposal.write, async () => (await history.propose(next, lock))?.write);
    return proposal?.contents;
  }

  private async unlessLost<T>(head: Head, read: () => Promise<T>): Promise<T | undefined> {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof LostBlobError)) throw error;
      await this.setup.history.abandon(head);
      return undefined;
    }
  }
}
