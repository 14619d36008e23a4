import { BusyError } from "#pipeline";

/** Smaller bodies and answers are bounded by their number. */
export const SMALL_BYTES = 64 << 10;

/** One request, socket or subscription. */
export interface Entry {
  /** Adds bytes that stay in memory until `close`. Fails if the other entries have used up the room. */
  hold(bytes: number): void;
  close(): void;
}

/** The memory that a token's or a session's open requests share. Any one of them fits, however large. */
export class Room {
  entries = 0;
  private bytes = 0;

  /** It has space for `times` of the largest requests. `owner` is the subject of a refusal's sentence. */
  constructor(
    private readonly owner: string,
    private readonly times: number,
    private readonly maxRequest: number,
  ) {}

  enter(): Entry {
    this.entries++;
    let [own, isOpen] = [0, true];
    return {
      hold: (bytes) => {
        if (!isOpen) return;
        const size = this.times * this.maxRequest;
        if (this.bytes - own >= size) {
          throw new BusyError(
            `${this.owner} has ${size} bytes in open requests and unread answers, which is ${this.times} times WINDROW_MAX_REQUEST`,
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
}

export function holdIfLarge(entry: Entry | undefined, { length }: string): void {
  if (length > SMALL_BYTES) entry?.hold(length);
}
