import {
  batched,
  binaryContent,
  type Chunks,
  collect,
  type FileHeader,
  hunkHeader,
  hunkPieces,
  isBlob,
  LARGEST_PATCHED,
  PatchedText,
  type PatchLines,
  readHunk,
} from "#files";
import { type Bytes, InputError } from "#pipeline";
import { PackWriter } from "./pack-writer.js";
import type { Snapshots } from "./snapshots.js";

/** The contents that one patch makes. They share a pack, unless the patch comes back to one of them. */
export class PatchContents {
  private pack: PackWriter;
  private readonly unstored = new Set<Bytes>();

  constructor(
    private readonly snapshots: Snapshots,
    private readonly lines: PatchLines,
  ) {
    this.pack = new PackWriter(snapshots.blobs);
  }

  /** Reads a file's hunks, and gives what they make of `old`. */
  async patched(path: string, header: FileHeader, old: Bytes): Promise<Bytes> {
    const { lines } = this;
    if (this.unstored.has(old)) await this.finish();
    if (/^(GIT binary patch$|Binary files .* differ$)/.test(lines.text)) return this.binary(path, header, old);
    const first = hunkHeader(lines);
    if (!first) return old;
    if (old.size > 0 || first.oldLines > 0) return this.add(await this.edited(path, old));
    // A new file is streamed, so it may be of any size.
    const added = async function* (): AsyncGenerator<Buffer> {
      for await (const [, piece] of hunkPieces(lines, first)) yield piece;
    };
    return this.add(batched(added()));
  }

  /** Makes the contents so far readable. */
  async finish(): Promise<void> {
    await this.pack.finish();
    this.pack = new PackWriter(this.snapshots.blobs);
    this.unstored.clear();
  }

  abandon(): Promise<void> {
    return this.pack.abandon();
  }

  private async edited(path: string, old: Bytes): Promise<Chunks> {
    const text = new PatchedText(await this.whole(path, old));
    for (let number = 1, header; (header = hunkHeader(this.lines)); number++) {
      const hunk = await readHunk(this.lines, header);
      if (!text.apply(hunk)) {
        const differ = hunk.before.includes("\r\n") !== text.chunks.some((chunk) => chunk.includes("\r\n"));
        const hint = differ && hunk.oldLines > 0 ? ". One has CRLF line ends, and the other does not" : "";
        throw doesNotApply(path, `hunk ${number} (${hunk.text}) does not match the file${hint}`);
      }
      if (text.size > 2 * LARGEST_PATCHED) throw doesNotApply(path, `it adds more than ${LARGEST_PATCHED} bytes`);
    }
    return text.chunks;
  }

  private async binary(
    path: string,
    { from, to, blobs: [before, after] = ["", ""] }: FileHeader,
    old: Bytes,
  ): Promise<Bytes> {
    const hasData = (await this.lines.take()) === "GIT binary patch";
    if (before.length < 40 || after.length < 40 || (!hasData && to !== undefined)) {
      throw doesNotApply(path, "the patch lacks this binary file's data. Make it with git diff --binary");
    }
    if (from !== undefined && !(await isBlob(before, old.size, this.snapshots.read(old)))) {
      throw doesNotApply(path, `the binary hunk is for blob ${before}, and the file is another`);
    }
    if (to === undefined) return this.add([]);
    return this.add(binaryContent(this.lines, () => this.whole(path, old)));
  }

  private async add(content: Chunks): Promise<Bytes> {
    const bytes = await this.pack.add(content);
    if (bytes.place) this.unstored.add(bytes);
    return bytes;
  }

  private whole(path: string, bytes: Bytes): Promise<Buffer> {
    if (bytes.size <= LARGEST_PATCHED) return collect(this.snapshots.read(bytes));
    throw doesNotApply(path, `a file that is patched in place can have at most ${LARGEST_PATCHED} bytes`);
  }
}

export function doesNotApply(path: string, why: string): InputError {
  return new InputError(`${path.toWellFormed()}: patch does not apply: ${why}`);
}
