import { StringDecoder } from "node:string_decoder";
import type { LiveLogs, LogChunk } from "#flight";
import { type Bytes, messageOf } from "#pipeline";
import type { Snapshots } from "#snapshot";

/** A command that ends sooner has nothing to show but its stored output. */
const FOLLOW_AFTER_MS = 50;

/** A reader that falls further behind skips ahead. */
const BACKLOG_BYTES = 4 << 20;

/** How much of the end of a finished step's output is shown. */
const REPLAY_BYTES = 8 << 20;

/** One reader's place in one step's output. It gives no byte twice, and says where it leaves any out. */
export class LogTail {
  private readonly decoder = new StringDecoder();
  private backlog: LogChunk[] = [];
  private backlogBytes = 0;
  private position: number;
  private timer?: NodeJS.Timeout;
  private following?: Promise<() => void>;

  /** It starts at the one of `after` that is a cursor of this attempt, if any is. */
  constructor(
    readonly attempt: string | undefined,
    after: readonly string[] = [],
  ) {
    const own = attempt === undefined ? undefined : after.find((cursor) => cursor.startsWith(`${attempt}@`));
    this.position = Number(/@(\d{1,15})$/.exec(own ?? "")?.[1] ?? 0);
  }

  /** Names the end of what has been given so far. */
  get cursor(): string | undefined {
    return this.attempt && `${this.attempt}@${this.position}`;
  }

  follow(logs: LiveLogs, onChunk: () => void): void {
    const hear = (chunk: LogChunk): void => {
      this.keep(chunk);
      onChunk();
    };
    const { attempt } = this;
    if (attempt === undefined) return;
    this.timer = setTimeout(() => {
      this.following = logs.follow(attempt, hear).catch(() => () => undefined);
    }, FOLLOW_AFTER_MS);
  }

  /** Reads what the live log holds now, for a reader that will not wait. */
  async catchUp(logs: LiveLogs): Promise<void> {
    if (this.attempt !== undefined) (await logs.follow(this.attempt, (chunk) => this.keep(chunk)))();
  }

  /** What has come since the last call. */
  take(): string {
    const { backlog } = this;
    [this.backlog, this.backlogBytes] = [[], 0];
    return backlog.map((chunk) => this.textOf(chunk)).join("");
  }

  /** What the live log has not given of the whole output. */
  async *rest(snapshots: Snapshots, whole: Bytes): AsyncGenerator<string> {
    let offset = 0;
    try {
      for await (const data of this.position < whole.size ? snapshots.read(whole) : []) {
        if (offset + data.length > whole.size - REPLAY_BYTES) yield this.textOf({ offset, data });
        offset += data.length;
      }
    } catch (error) {
      yield `\n[the rest of the output cannot be read: ${messageOf(error)}]\n`;
    }
    yield this.decoder.end();
  }

  close(): void {
    clearTimeout(this.timer);
    void this.following?.then((stop) => stop());
  }

  private keep(chunk: LogChunk): void {
    this.backlog.push(chunk);
    this.backlogBytes += chunk.data.length;
    while (this.backlogBytes > BACKLOG_BYTES) this.backlogBytes -= this.backlog.shift()?.data.length ?? 0;
  }

  private textOf({ offset, data }: LogChunk): string {
    const gap = offset - this.position;
    const fresh = data.subarray(Math.max(0, -gap));
    this.position = Math.max(this.position, offset + data.length);
    return (gap > 0 ? `\n[${gap} bytes of output are not shown]\n` : "") + this.decoder.write(fresh);
  }
}
