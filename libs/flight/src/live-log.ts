import type { Redis } from "ioredis";
import { type Bus, defineScript, redisKey } from "#redis";

/*
 * A running command's output reaches its watchers through Redis, as chunks that carry their offset. That path is
 * bounded in rate and in size. The whole output is in the blob store once the step has ended.
 */

const FLUSH_MS = 50;
const CHUNK_BYTES = 64 << 10;
const KEPT_CHUNKS = 64;
const BURST_BYTES = 2 << 20;
const BYTES_PER_MS = 256;
const LIFE_MS = 3600_000;
const AFTERLIFE_MS = 10_000;

export interface LogChunk {
  readonly offset: number;
  readonly data: Buffer;
}

const push = defineScript(`
redis.call('RPUSH', KEYS[1], ARGV[1])
redis.call('LTRIM', KEYS[1], -${KEPT_CHUNKS}, -1)
redis.call('PEXPIRE', KEYS[1], ${LIFE_MS})
redis.call('PUBLISH', KEYS[1], ARGV[1])`);

/** Loses output rather than hold up the command. A command that ends at once causes no traffic. */
export class LogWriter {
  private parts: Buffer[] = [];
  private start = 0;
  private end = 0;
  private allowance = BURST_BYTES;
  private allowedAt = Date.now();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly redis: Redis,
    private readonly attempt: string,
  ) {}

  readonly write = (data: Buffer): void => {
    this.parts.push(data);
    this.end += data.length;
    if (this.end - this.start >= CHUNK_BYTES) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), FLUSH_MS);
  };

  close(): void {
    clearTimeout(this.timer);
    if (this.start > 0) this.redis.pexpire(keyOf(this.attempt), AFTERLIFE_MS).catch(() => undefined);
  }

  private flush(): void {
    clearTimeout(this.timer);
    const now = Date.now();
    this.allowance = Math.min(BURST_BYTES, this.allowance + (now - this.allowedAt) * BYTES_PER_MS);
    if (this.end - this.start <= this.allowance) {
      this.allowance -= this.end - this.start;
      const chunk = `${this.start} ${Buffer.concat(this.parts).toString("base64")}`;
      push(this.redis, [keyOf(this.attempt)], [chunk]).catch(() => undefined);
    }
    [this.parts, this.start, this.allowedAt, this.timer] = [[], this.end, now, undefined];
  }
}

export class LiveLogs {
  constructor(
    private readonly redis: Redis,
    private readonly bus: Bus,
  ) {}

  /** Gives what Redis still has and then what comes, in order. There may be gaps and repeats. Resolves to its end. */
  async follow(attempt: string, listener: (chunk: LogChunk) => void): Promise<() => void> {
    const hear = (text: string): void => {
      const [offset, data = ""] = text.split(" ");
      listener({ offset: Number(offset), data: Buffer.from(data, "base64") });
    };
    let early: string[] | undefined = [];
    const stop = await this.bus.listen(keyOf(attempt), (text) => (early ? early.push(text) : hear(text)));
    const kept = await this.redis.lrange(keyOf(attempt), 0, -1).catch(() => []);
    [...kept, ...early].forEach(hear);
    early = undefined;
    return stop;
  }
}

function keyOf(attempt: string): string {
  return redisKey("log", attempt);
}
