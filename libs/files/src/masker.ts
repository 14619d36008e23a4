const MASK = Buffer.from("***");

/**
 * Replaces secrets in a stream. What comes out does not depend on how the stream was cut into chunks: an end that may
 * be the start of a secret is held back. Secrets that overlap become one mask.
 */
export class Masker {
  private readonly secrets: readonly Buffer[];
  private held: Buffer = Buffer.alloc(0);
  /** How much of `held` a mask that has gone out stands for. */
  private covered = 0;

  /** A secret is also masked without the white space around it, as `$(cat file)` prints it. */
  constructor(secrets: readonly Buffer[]) {
    const bare = (secret: Buffer): Buffer =>
      Buffer.from(secret.toString("latin1").replace(/^[\t-\r ]+|(?<![\t-\r ])[\t-\r ]+$/g, ""), "latin1");
    // White space alone would blot out every line end.
    this.secrets = secrets.map(bare).filter((secret) => secret.length > 0);
  }

  push(chunk: Buffer): Buffer {
    if (this.secrets.length === 0) return chunk;
    const data = Buffer.concat([this.held, chunk]);
    return this.release(data, Math.min(...this.secrets.map((secret) => startOfUnfinished(data, secret))));
  }

  end(): Buffer {
    return this.release(this.held, this.held.length);
  }

  private release(data: Buffer, cut: number): Buffer {
    const spans: [start: number, end: number][] = [];
    for (const secret of this.secrets) {
      for (let at = data.indexOf(secret); at >= 0 && at < cut; at = data.indexOf(secret, at + 1)) {
        spans.push([at, at + secret.length]);
      }
    }
    const parts: Buffer[] = [];
    let done = this.covered;
    for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
      if (start >= done) parts.push(data.subarray(done, start), MASK);
      done = Math.max(done, end);
    }
    parts.push(data.subarray(done, cut));
    this.held = data.subarray(cut);
    this.covered = Math.max(0, done - cut);
    return Buffer.concat(parts);
  }
}

/** Where the longest end of `data` starts that the secret continues, or else the length of `data`. */
function startOfUnfinished(data: Buffer, secret: Buffer): number {
  const first = secret.readUInt8(0);
  for (let at = data.indexOf(first, Math.max(0, data.length - secret.length + 1)); at >= 0;) {
    if (data.compare(secret, 0, data.length - at, at) === 0) return at;
    at = data.indexOf(first, at + 1);
  }
  return data.length;
}
