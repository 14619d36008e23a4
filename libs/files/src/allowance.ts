import { InputError } from "#pipeline";
import type { Chunks, Entry, Member, Members } from "./entry.js";
import { parentOf } from "./names.js";

/** An entry's names and attributes stay in memory, so each of these many bytes of them counts as one more entry. */
const BYTES_PER_ENTRY = 512;

export interface UnpackLimits {
  readonly maxUnpacked: number;
  readonly maxEntries: number;
}

/** What one image, archive, checkout or download may unpack to. A few compressed bytes can stand for terabytes. */
export class Allowance {
  private bytes = 0;
  private entries = 0;

  /** `what` is the subject of an error's sentence. */
  constructor(
    private readonly limits: UnpackLimits,
    private readonly what: string,
  ) {}

  spend(bytes: number, entries = 0): void {
    this.expect(bytes);
    this.bytes += bytes;
    if ((this.entries += entries) <= this.limits.maxEntries) return;
    throw new InputError(`${this.what} has more than ${this.limits.maxEntries} entries, which is WINDROW_MAX_ENTRIES`);
  }

  /** Fails if there is no room for these, and takes none. */
  expect(bytes: number): void {
    if (this.bytes + bytes <= this.limits.maxUnpacked) return;
    throw new InputError(
      `${this.what} unpacks to more than ${this.limits.maxUnpacked} bytes, which is WINDROW_MAX_UNPACKED`,
    );
  }

  async *chunks(source: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      this.spend(chunk.length);
      yield chunk;
    }
  }

  /** Counts entries, and the folders that they imply. Bytes are for `chunks`, but a file that cannot fit fails here. */
  async *members(members: Members): AsyncGenerator<Member> {
    const folders = new Set([""]);
    for await (const member of members) {
      const { path, type, size } = member.entry;
      if (size > this.limits.maxUnpacked) this.expect(size);
      this.spend(0, weightOf(textIn(member.entry)));
      for (let folder = parentOf(path); !folders.has(folder); folder = parentOf(folder)) {
        folders.add(folder);
        this.spend(0, weightOf(folder.length));
      }
      if (type === "directory") folders.add(path);
      yield member;
    }
  }
}

export function weightOf(textLength: number): number {
  return 1 + Math.floor(textLength / BYTES_PER_ENTRY);
}

function textIn({ path, target = "", xattrs = {} }: Entry): number {
  const attributes = Object.entries(xattrs).reduce((sum, [name, value]) => sum + name.length + value.length, 0);
  return path.length + target.length + attributes;
}
