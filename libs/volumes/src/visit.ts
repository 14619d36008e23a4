import { LostBlobError, type Snapshot, type Source } from "#pipeline";
import { EMPTY_ROOT, type Folder, type Snapshots } from "#snapshot";
import type { Booking } from "./copies.js";
import type { Copy, Publisher } from "./copy.js";
import type { Contents, Fence, Head } from "./heads.js";
import type { History } from "./history.js";
import { merged } from "./merge.js";

/** How many times a step starts a volume again whose blobs are lost. */
const MOST_RESTARTS = 2;

export interface VisitSetup {
  readonly history: History;
  readonly snapshots: Snapshots;
  readonly booking: Booking;
  readonly source?: Source<Snapshot>;
  /** Whether the copy replaces the head, instead of being merged into it. */
  readonly isPrivate: boolean;
  readonly fence?: Fence;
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

  /** Brings the copy up to the head. */
  static async enter(setup: VisitSetup): Promise<Visit> {
    const { history, snapshots, booking, source, stubs } = setup;
    const { berth } = booking;
    const attempt = async (restarts: number): Promise<Visit> => {
      const head = await history.open(source);
      const [copy, busy] = [await booking.copy(), berth.running > 0];
      try {
        await copy.update(await snapshots.tree(head.snapshot), busy);
      } catch (error) {
        if (!busy) await booking.discard();
        if (!(error instanceof LostBlobError) || restarts === MOST_RESTARTS) throw error;
        await history.abandon(head);
        return attempt(restarts + 1);
      }
      copy.expect(stubs);
      copy.casualties.watch(++berth.running > 1);
      return new Visit(setup, copy, head);
    };
    return berth.inTurn(attempt, 0).catch((error: unknown) => {
      booking.end();
      throw error;
    });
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
    await berth.inTurn(inTurn).finally(() => booking.end());
    return published;
  }

  private commit(...[changes, local, packed]: Parameters<Publisher>): Promise<Contents | undefined> {
    const { history, snapshots, isPrivate, fence } = this.setup;
    const onto = async (base: Contents): Promise<Contents> => {
      const tree: Folder = merged(await snapshots.tree(base.snapshot), changes, local);
      return history.extended(base, tree, packed);
    };
    return history.change(async (head) => {
      if (!isPrivate || head.version === this.base.version) return this.unlessLost(head, () => onto(head));
      // Nothing has held the blobs of the version that this copy started from.
      return (await snapshots.isWhole(this.base.snapshot)) ? onto(this.base) : undefined;
    }, fence);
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
