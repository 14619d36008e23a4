import { posix } from "node:path";
import { PatternFilter } from "#files";
import { InputError, type PathFilter, pathWithin, type Snapshot } from "#pipeline";
import type { ContainerCalls } from "#protocol";
import type { LiveFiles, LiveKind, Wanted } from "#runtime";
import { namesOf, type Snapshots } from "#snapshot";
import type { Hidden } from "./container-view.js";
import { isNeeded, storeMembers } from "./working-files.js";

const MOST_LINKS = 40;

type Calls = Omit<ContainerCalls, "lead">;

/** Reads a running command's files as they are now, for its own session. */
export class ContainerFiles implements Calls {
  constructor(
    private readonly files: Promise<LiveFiles>,
    private readonly hidden: readonly Hidden[],
    private readonly snapshots: Snapshots,
  ) {}

  async readDirectory({ path: given, filter }: { path: string; filter: PathFilter }): Promise<Snapshot> {
    const path = await this.find(given, "directory");
    const patterns = new PatternFilter(filter);
    const wanted: Wanted = (name, isFolder) => {
      const full = posix.join(path, name);
      const place = this.hiding(full);
      return (!place || (isFolder && place.at === full)) && isNeeded(patterns, name, isFolder);
    };
    return storeMembers(this.snapshots, (await this.files).read(path, wanted), (name) => name);
  }

  async readFile({ path: given }: { path: string }): Promise<Snapshot> {
    const members = (await this.files).read(await this.find(given, "file"), () => false);
    return storeMembers(this.snapshots, members, () => "file");
  }

  async findUp({ start, name }: { start: string; name: string }): Promise<string | null> {
    for (let folder = start; ; folder = posix.dirname(folder)) {
      const path = posix.join(folder, name);
      if ((await this.resolve(path, false)).kind) return posix.relative(start, path) || ".";
      if (folder === "/") return null;
    }
  }

  private async find(given: string, type: "directory" | "file"): Promise<string> {
    const { path, kind } = await this.resolve(given, true);
    const place = this.hiding(path);
    if (place) throw new InputError(`a nested session cannot read ${given}: it lies in a ${place.kind} mount`);
    if (kind?.type === type) return path;
    const unfit = type === "file" ? "not a regular file" : "not a directory";
    throw new InputError(`${given}: ${kind ? unfit : "no such file or directory"}`);
  }

  /** The path with no symlink in it. It goes no further than into a hidden place. */
  private async resolve(given: string, followLast: boolean): Promise<{ path: string; kind?: LiveKind }> {
    if (given.includes("\0")) throw new InputError(`the path ${JSON.stringify(given)} holds a NUL character`);
    const [files, ahead] = [await this.files, namesOf(given).reverse()];
    let [path, links] = ["/", 0];
    let kind: LiveKind | undefined = { type: "directory" };
    for (let name = ahead.pop(); name !== undefined; name = ahead.pop()) {
      path = posix.join(path, name);
      if (kind?.type !== "directory" || (this.hiding(path)?.at ?? path) !== path) return { path };
      kind = await files.kindOf(path);
      if (kind?.type !== "symlink" || (!followLast && ahead.length === 0)) continue;
      if (++links > MOST_LINKS) throw new InputError(`${given}: too many levels of symbolic links`);
      ahead.push(...namesOf(kind.target).reverse());
      [path, kind] = [kind.target.startsWith("/") ? "/" : posix.dirname(path), { type: "directory" }];
    }
    return { path, kind };
  }

  private hiding(path: string): Hidden | undefined {
    return this.hidden.find(({ at }) => pathWithin(at, path) !== undefined);
  }
}
