import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, type Stats, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Digest, digestOf, hexOf } from "#pipeline";

const FORMAT = "digests-1";
const KEPT_MS = 30 * 24 * 3600_000;

/** Hashing this many bytes takes about as long as opening a file, and that as long as saving this many rows. */
const BYTES_PER_OPEN = 16 << 10;
const ROWS_PER_OPEN = 20;
const OPENS_PER_SAVE = 16;

type Stamp = Pick<Stats, "ino" | "size" | "mtimeMs" | "ctimeMs">;
type Row = readonly [path: string, stamp: ArrayLike<number>, digest: Digest];

const STAMP_LENGTH = 4;
const DIGEST_LENGTH = "sha256:".length + 64;

/**
 * The digests of one listing's files, kept from one run to the next. It only saves time, so a cache that is damaged
 * or cannot be written counts as empty.
 *
 * Its file holds the number of rows as a double, each row's stamp as four doubles, each row's digest, and the rows'
 * paths in JSON. The row's path is compared too, because a double cannot tell the largest inode numbers apart.
 */
export class DigestCache {
  private readonly folder: string;
  private readonly file: string;
  private known = { paths: [] as string[], stamps: new Float64Array(), digests: "" };
  private rows: Map<string, number> | undefined;
  private nextRow = 0;
  private readonly confirmed: number[] = [];
  private readonly fresh: Row[] = [];
  private hashingCost = 0;
  private loaded = false;

  constructor(cacheDir: string, listing: string) {
    this.folder = join(cacheDir, FORMAT);
    this.file = join(this.folder, hexOf(digestOf(listing)));
  }

  load(): void {
    this.loaded = true;
    try {
      const bytes = readFileSync(this.file);
      const count = bytes.readDoubleLE();
      const digestsAt = 8 + count * STAMP_LENGTH * 8;
      const pathsAt = digestsAt + count * DIGEST_LENGTH;
      const paths = JSON.parse(bytes.toString("utf8", pathsAt)) as string[];
      const digests = bytes.toString("latin1", digestsAt, pathsAt);
      if (paths.length !== count || /[^0-9a-fsh:]/.test(digests)) return;
      this.known = { paths, stamps: new Float64Array(new Uint8Array(bytes.subarray(8, digestsAt)).buffer), digests };
    } catch {
      // Every file is hashed.
    }
  }

  get(path: string, stamp: Stamp): Digest | undefined {
    const { stamps } = this.known;
    const row = this.rowOf(path);
    if (row === undefined) return undefined;
    const at = row * STAMP_LENGTH;
    if (stamps[at] !== stamp.ino || stamps[at + 1] !== stamp.size) return undefined;
    if (stamps[at + 2] !== stamp.mtimeMs || stamps[at + 3] !== stamp.ctimeMs) return undefined;
    this.confirmed.push(row);
    return this.digestAt(row);
  }

  /**
   * `stamp` was taken before the file was read, and the reading began at `readAt`. A second write in the tick of the
   * file system's clock in which the first one fell leaves the stamp as it was, so a file that fresh is not kept.
   */
  set(path: string, stamp: Stamp, digest: Digest, readAt: number): void {
    const tickMs = stamp.ctimeMs % 1000 === 0 ? 2000 : 50;
    if (stamp.ctimeMs + tickMs >= readAt) return;
    this.hashingCost += 1 + stamp.size / BYTES_PER_OPEN;
    this.fresh.push([path, [stamp.ino, stamp.size, stamp.mtimeMs, stamp.ctimeMs], digest]);
  }

  /** Replaces the file whole, so that of two CLIs the later wins. A few changed files are quicker to hash again. */
  save(): void {
    const draft = `${this.file}.${randomUUID()}`;
    try {
      if (!this.loaded) rmSync(this.file, { force: true });
      if (this.hashingCost < OPENS_PER_SAVE + this.confirmed.length / ROWS_PER_OPEN) return;
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      writeFileSync(draft, encode([...this.confirmed.map((row) => this.rowAt(row)), ...this.fresh]));
      renameSync(draft, this.file);
      this.dropOldFiles();
    } catch {
      // The next listing hashes these files again.
    }
  }

  /** Files mostly come in the order of the rows, which spares building the index. */
  private rowOf(path: string): number | undefined {
    const { paths } = this.known;
    if (paths[this.nextRow] === path) return this.nextRow++;
    const row = (this.rows ??= new Map(paths.map((known, index) => [known, index]))).get(path);
    if (row !== undefined) this.nextRow = row + 1;
    return row;
  }

  private digestAt(row: number): Digest {
    return this.known.digests.slice(row * DIGEST_LENGTH, (row + 1) * DIGEST_LENGTH) as Digest;
  }

  private rowAt(row: number): Row {
    const { paths, stamps } = this.known;
    return [paths[row] ?? "", stamps.subarray(row * STAMP_LENGTH, (row + 1) * STAMP_LENGTH), this.digestAt(row)];
  }

  private dropOldFiles(): void {
    for (const name of readdirSync(this.folder)) {
      const file = join(this.folder, name);
      if (statSync(file).mtimeMs < Date.now() - KEPT_MS) rmSync(file, { force: true });
    }
  }
}

function encode(rows: readonly Row[]): Buffer {
  const numbers = new Float64Array(1 + rows.length * STAMP_LENGTH);
  numbers[0] = rows.length;
  rows.forEach(([, stamp], row) => numbers.set(stamp, 1 + row * STAMP_LENGTH));
  const text = rows.map(([, , digest]) => digest).join("") + JSON.stringify(rows.map(([path]) => path));
  return Buffer.concat([Buffer.from(numbers.buffer), Buffer.from(text)]);
}
