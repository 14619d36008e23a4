import { posix } from "node:path";
import type { Member } from "#files";
import { CALL_WORKDIR, inlineBytes, InputError, pathWithin } from "#pipeline";
import type { Listing, VolumeFolder } from "#runtime";
import { Draft, EMPTY_ROOT, type Folder, lookup, type Node } from "#snapshot";
import { isFolder, statOf } from "#volumes";

const MOST_SURVEYS = 3;

const { meta } = EMPTY_ROOT;
const SOME_FILE: Node = { type: "file", meta, bytes: inlineBytes(Buffer.alloc(0)) };

class ChangedError extends InputError {}

export interface Place {
  /** From the working folder, with no symlink on the way. The folder's own is "". */
  readonly path: string;
  /** Only its type and its children's names are to be trusted. */
  readonly node?: Node;
}

/**
 * What a working folder held at one moment. A function may be changing it, and the worker is root, so symlinks are
 * followed here and never on the disk, and only the very files that were listed are read.
 */
export class FolderSurvey {
  private root: Folder = EMPTY_ROOT;

  private constructor(
    private readonly folder: VolumeFolder,
    private readonly listing: Listing,
  ) {}

  /** Calls `use` again with a new survey if what it reads has changed meanwhile. */
  static async with<T>(folder: VolumeFolder, use: (survey: FolderSurvey) => Promise<T>): Promise<T> {
    for (let surveys = 1; ; surveys++) {
      try {
        const survey = new FolderSurvey(folder, await folder.list(true));
        await survey.outline();
        return await use(survey);
      } catch (error) {
        if (!(error instanceof ChangedError) || surveys === MOST_SURVEYS) throw error;
      }
    }
  }

  /** Takes a path as the function would give it. */
  find(given: string, followLast = true): Place {
    const quoted = JSON.stringify(given);
    if (given.includes("\0")) throw new InputError(`the path ${quoted} holds a NUL character`);
    const found = lookup(this.root, given.startsWith("/") ? given : `${CALL_WORKDIR}/${given}`, followLast);
    const within = pathWithin(CALL_WORKDIR, found.path);
    if (within !== undefined) return { path: within.slice(1), node: found.node };
    throw new InputError(`workdir path ${quoted} escapes workdir: a function reaches only what is in ${CALL_WORKDIR}`);
  }

  /** What has vanished is left out, and so are special files. */
  async *read(paths: readonly string[]): AsyncGenerator<Member> {
    const plain = paths.filter((path) => /^[dfl]/.test(this.listing.get(path) ?? ""));
    if (plain.length === 0) return;
    for await (const member of this.folder.read(plain)) {
      const { path, type, ctime } = member.entry;
      const stamp = this.listing.get(path) ?? "";
      // This also refuses a file outside that was reached through a symlink that had just been planted.
      if (type === "directory" ? isFolder(stamp) : ctime === statOf(stamp).ctime) yield member;
      else throw new ChangedError(`${posix.join(CALL_WORKDIR, path)} keeps changing while it is read`);
    }
  }

  private async outline(): Promise<void> {
    const paths = [...this.listing.keys()].filter((path) => path !== "").sort();
    const targets = new Map<string, string | undefined>();
    for await (const { entry } of this.read(paths.filter((path) => this.listing.get(path)?.startsWith("l")))) {
      targets.set(entry.path, entry.type === "hardlink" ? targets.get(entry.target ?? "") : entry.target);
    }
    const draft = new Draft(EMPTY_ROOT);
    draft.makeFolders(CALL_WORKDIR, meta);
    for (const path of paths) {
      const [full, stamp = "", target] = [`${CALL_WORKDIR}/${path}`, this.listing.get(path), targets.get(path)];
      if (draft.get(posix.dirname(full))?.type !== "directory") continue;
      if (isFolder(stamp)) draft.setFolder(full, meta);
      else if (target !== undefined) draft.set(full, { type: "symlink", meta, target });
      else draft.set(full, statOf(stamp).isFile ? SOME_FILE : { type: "fifo", meta });
    }
    this.root = draft.root;
  }
}
