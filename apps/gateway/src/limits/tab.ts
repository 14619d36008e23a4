import { BusyError } from "#pipeline";
import type { GatewaySettings } from "#settings";

/** A token may have this many of the largest requests in a gateway's memory, as bodies or as unread answers. */
const LARGEST_AT_ONCE = 4;

export type TabLimits = Pick<GatewaySettings, "maxRequest" | "maxTokenRequests" | "maxTokenRate">;

/** One request, socket or subscription on a tab. */
export interface Entry {
  /** Adds bytes that stay in memory until `close`. Fails if the token's other entries have used up the room. */
  hold(bytes: number): void;
  close(): void;
}

/** What one token has open at one gateway. */
export class Tab {
  private entries = 0;
  private bytes = 0;
  private credit = Infinity;
  private creditedAt = 0;

  constructor(private readonly limits: TabLimits) {}

  /** What serves a build that is under way has as much room again, so that new work cannot make it fail. */
  open(isNewWork: boolean): Entry {
    const { maxTokenRequests: most, maxRequest } = this.limits;
    if (this.entries >= (isNewWork ? most : 2 * most)) {
      throw new BusyError(`this token has ${most} requests open, which is WINDROW_MAX_TOKEN_REQUESTS`);
    }
    if (isNewWork) this.pay();
    this.entries++;
    let [own, isOpen] = [0, true];
    return {
      hold: (bytes) => {
        if (!isOpen) return;
        const room = LARGEST_AT_ONCE * maxRequest;
        if (this.bytes - own >= room) {
          throw new BusyError(
            `this token has ${room} bytes in open requests and unread answers, which is ${LARGEST_AT_ONCE} times WINDROW_MAX_REQUEST`,
          );
        }
        own += bytes;
        this.bytes += bytes;
      },
      close: () => {
        if (!isOpen) return;
        isOpen = false;
        this.entries--;
        this.bytes -= own;
      },
    };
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
