import { BusyError } from "#pipeline";
import type { GatewaySettings } from "#settings";
import { type Entry, Room } from "./room.js";

/** A token may have this many of the largest requests in a gateway's memory, as bodies or as unread answers. */
export const LARGEST_PER_TOKEN = 4;

export type TabLimits = Pick<GatewaySettings, "maxRequest" | "maxTokenRequests" | "maxTokenRate">;

/** What one token has open at one gateway. */
export class Tab {
  private readonly room: Room;
  private credit = Infinity;
  private creditedAt = 0;

  constructor(private readonly limits: TabLimits) {
    this.room = new Room("this token", LARGEST_PER_TOKEN, limits.maxRequest);
  }

  /** What serves a build that is under way has as much room again, so that new work cannot make it fail. */
  open(isNewWork: boolean): Entry {
    const { maxTokenRequests: most } = this.limits;
    if (this.room.entries >= (isNewWork ? most : 2 * most)) {
      throw new BusyError(`this token has ${most} requests open, which is WINDROW_MAX_TOKEN_REQUESTS`);
    }
    if (isNewWork) this.pay();
    return this.room.enter();
  }

  /** A second's worth of requests may come at once. */
  private pay(): void {
    const { maxTokenRate: rate } = this.limits;
    if (rate === undefined) return;
    const now = performance.now();
    this.credit = Math.min(rate, this.credit + ((now - this.creditedAt) * rate) / 1000);
    this.creditedAt = now;
    if (this.credit < 1) {
      throw new BusyError(`this token makes more than ${rate} requests a second, which is WINDROW_MAX_TOKEN_RATE`);
    }
    this.credit--;
  }
}
