import { closeSync, constants, lstatSync, openSync, readlinkSync, readSync, type Stats, statSync } from "node:fs";
import { basename } from "node:path";
import { decodeName, type Pace, PatternFilter } from "#files";
import { codeOf, finishHash, InputError, newHash, type PathFilter } from "#pipeline";
import type { HostEntry } from "#protocol";
import type { DigestCache } from "./digest-cache.js";
import { IgnoreFiles } from "./ignore-files.js";
import { cannot, namesIn, onDisk } from "./paths.js";
import { isStagingName } from "./staging.js";

/** Each read is hashed before anything else runs, so all listings share this. */
const scratch = Buffer.allocUnsafe(1 << 20);

/** Lists files, folders and symlinks, sorted by name within each folder. Sockets, FIFOs and devices are left out. */
export class Lister {
  private readonly entries: HostEntry[] = [];
  private patterns: PatternFilter | undefined;

  constructor(
    private readonly digests: DigestCache,
    private readonly pace: Pace,
  ) {}

  async directory(root: string, filter: PathFilter): Promise<HostEntry[]> {
    if (filter.include.length + filter.exclude.length > 0) this.patterns = new PatternFilter(filter);
    try {
      if (!statSync(onDisk(root)).isDirectory()) {
        throw new InputError(`${JSON.stringify(root)} on the host is not a directory`);
      }
      const ignored = filter.gitignore ? IgnoreFiles.of(root) : undefined;
      if (ignored || !filter.gitignore) await this.walk(root.replace(/\/?$/, "/"), "", ignored);
      return this.entries;
    } catch (error) {
      throw cannot("read", root, error);
    }
  }

  async file(file: string): Promise<HostEntry[]> {
    try {
      const stats = statSync(onDisk(file));
      if (!stats.isFile()) {
        const kind = stats.isDirectory() ? "a directory, not a file" : "not a regular file";
        throw new InputError(`${JSON.stringify(file)} on the host is ${kind}`);
      }
      const name = basename(file);
      return [this.cached(name, stats) ?? (await this.hashed(file, name, stats))];
    } catch (error) {
      throw cannot("read", file, error);
    }
  }

  /** `folder` ends in a slash, and so does `prefix` unless it is empty. */
  private async walk(folder: string, prefix: string, ignored: IgnoreFiles | undefined): Promise<void> {
    const { entries, patterns } = this;
    for (const name of namesIn(folder).sort()) {
      const [file, path] = [folder + name, prefix + name];
      const selected = patterns?.selects(path) ?? true;
      if ((!selected && !patterns?.mayHoldSelected(path)) || isStagingName(name)) continue;
      if (this.pace.due) await this.pace.rest();
      const before = entries.length;
      try {
        const stats = lstatSync(onDisk(file));
        if (ignored?.ignores(name, stats.isDirectory())) continue;
        if (stats.isFile()) {
          if (selected) entries.push(this.cached(path, stats) ?? (await this.hashed(file, path, stats)));
        } else if (stats.isDirectory()) {
          entries.push([path, "directory", modeOf(stats), timeOf(stats)]);
          await this.walk(`${file}/`, `${path}/`, ignored?.within(name));
          if (!selected && entries.length === before + 1) entries.pop();
        } else if (selected && stats.isSymbolicLink()) {
          const target = decodeName(readlinkSync(onDisk(file), "buffer"));
          entries.push([path, "symlink", modeOf(stats), timeOf(stats), target]);
        }
      } catch (error) {
        // What is deleted during the listing is simply not in it.
        if (codeOf(error) !== "ENOENT") throw cannot("read", file, error);
        entries.length = before;
      }
    }
  }

  private cached(path: string, stats: Stats): HostEntry | undefined {
    const digest = this.digests.get(path, stats);
    return digest && [path, "file", modeOf(stats), timeOf(stats), stats.size, digest];
  }

  private async hashed(file: string, path: string, stats: Stats): Promise<HostEntry> {
    const readAt = Date.now();
    const hash = newHash();
    let size = 0;
    // A FIFO that has taken the file's place must not block the process.
    const descriptor = openSync(onDisk(file), constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      for (let length; (length = readSync(descriptor, scratch)) > 0; size += length) {
        hash.update(scratch.subarray(0, length));
        if (this.pace.due) await this.pace.rest();
      }
    } finally {
      closeSync(descriptor);
    }
    const digest = finishHash(hash);
    if (size === stats.size) this.digests.set(path, stats, digest, readAt);
    return [path, "file", modeOf(stats), timeOf(stats), size, digest];
  }
}

function modeOf(stats: Stats): number {
  return stats.mode & 0o7777;
}

function timeOf(stats: Stats): number {
  return Math.floor(stats.mtimeMs);
}
