import { posix } from "node:path";
import { freshMetadata, type Member, PatternFilter } from "#files";
import { CALL_WORKDIR, InputError, type Snapshot } from "#pipeline";
import type { FolderCalls } from "#protocol";
import type { VolumeFolder } from "#runtime";
import {
  applyMembers,
  asPlainFiles,
  changesBetween,
  childPath,
  Draft,
  EMPTY_ROOT,
  fileAt,
  type Folder,
  membersOf,
  type Node,
  type Snapshots,
} from "#snapshot";
import { WriteBehind } from "#store";
import { FolderSurvey, type Place } from "./folder-survey.js";

type Request<M extends keyof FolderCalls> = Parameters<FolderCalls[M]>[0];

/** Moves files between the store and the working folder of a function that is running. */
export class WorkingFiles implements FolderCalls {
  constructor(
    private readonly folder: VolumeFolder,
    private readonly snapshots: Snapshots,
  ) {}

  readDirectory({ path: given, filter }: Request<"readDirectory">): Promise<Snapshot> {
    return FolderSurvey.with(this.folder, (survey) => {
      const { path, node } = survey.find(given);
      if (node?.type !== "directory") throw unfit(given, node, "not a directory");
      const paths = [...selected(node, new PatternFilter(filter))].map((each) => childPath(path, each));
      return storeMembers(this.snapshots, survey.read(paths), (each) => each.slice(childPath(path, "").length));
    });
  }

  readFile({ path: given }: Request<"readFile">): Promise<Snapshot> {
    return FolderSurvey.with(this.folder, (survey) => {
      const { path, node } = survey.find(given);
      if (node?.type !== "file") throw unfit(given, node, "not a regular file");
      return storeMembers(this.snapshots, survey.read([path]), () => "file");
    });
  }

  async exportDirectory({ path, wipe, snapshot }: Request<"exportDirectory">): Promise<string> {
    const tree = asPlainFiles(await this.snapshots.tree(snapshot));
    return FolderSurvey.with(this.folder, (survey) => {
      const place = survey.find(path);
      if (place.node && place.node.type !== "directory") {
        throw new InputError(`cannot export a directory to ${JSON.stringify(path)}: it is a file`);
      }
      return this.put(survey, place, tree, wipe);
    });
  }

  async exportFile({ path, name, allowParentDirPath, snapshot }: Request<"exportFile">): Promise<string> {
    const file = fileAt(asPlainFiles(await this.snapshots.tree(snapshot)), "file");
    return FolderSurvey.with(this.folder, (survey) => {
      const isFolder = (given: string): boolean => survey.find(given).node?.type === "directory";
      const target = allowParentDirPath && isFolder(path) ? `${path || "."}/${name}` : path;
      if (isFolder(target)) {
        throw new InputError(
          `destination ${JSON.stringify(target)} is a directory; name a file, or set allowParentDirPath`,
        );
      }
      return this.put(survey, survey.find(target, false), file, false);
    });
  }

  /** Folders are merged. Anything else that is in the way is replaced, and never written through. */
  private async put(survey: FolderSurvey, { path: target }: Place, node: Node, wipe: boolean): Promise<string> {
    const [disk, draft] = [new Draft(survey.find(".").node as Folder), new Draft(EMPTY_ROOT)];
    // On the outline, this throws if a file stands where a folder is needed.
    for (const each of [new Draft(disk.root), draft])
      each.makeFolders(target.replace(/[^/]*$/, ""), freshMetadata(0o755));
    draft.set(target, node);

    const old = disk.get(target);
    const remove =
      wipe && old?.type === "directory" ? [...old.children.keys()].map((name) => childPath(target, name)) : [];
    for (const path of remove) disk.remove(path);
    const [place, adjust]: [string[], string[]] = [[], []];
    const entries = changesBetween(EMPTY_ROOT, draft.root).filter(({ path }) => path !== "");
    for (const { path, node } of entries) {
      // What lies in a new folder arrives with it.
      if (disk.get(path.replace(/[^/]*$/, ""))?.type !== "directory") continue;
      const there = disk.get(path);
      if (there?.type === "directory" && node.type === "directory") {
        if (path.length > target.length) adjust.push(path);
        continue;
      }
      if (there && (there.type === "directory" || node.type === "directory")) remove.push(path);
      place.push(path);
    }
    await this.folder.update({ remove, members: membersOf(this.snapshots, entries, "oci"), place, adjust }, true);
    return posix.join(CALL_WORKDIR, target);
  }
}

/** Resolves once the gateway can read the snapshot. */
export async function storeMembers(
  snapshots: Snapshots,
  members: AsyncIterable<Member>,
  rename: (path: string) => string,
): Promise<Snapshot> {
  async function* renamed(): AsyncGenerator<Member> {
    for await (const { entry, body } of members) {
      const target = entry.type === "hardlink" ? rename(entry.target ?? "") : entry.target;
      yield { entry: { ...entry, path: rename(entry.path), target }, body };
    }
  }
  const snapshot = await applyMembers(snapshots, [], renamed(), { whiteouts: "none" });
  if (snapshots.blobs instanceof WriteBehind) await snapshots.blobs.stored(await snapshots.blobsOf(snapshot));
  return snapshot;
}

/** A `.gitignore` always is, since the gateway may need its rules. */
export function isNeeded(patterns: PatternFilter, path: string, isFolder: boolean): boolean {
  return isFolder ? patterns.mayHoldSelected(path) : posix.basename(path) === ".gitignore" || patterns.selects(path);
}

/** Parents first. */
function* selected(folder: Folder, patterns: PatternFilter, prefix = ""): Generator<string> {
  for (const [name, node] of folder.children) {
    const path = childPath(prefix, name);
    if (!isNeeded(patterns, path, node.type === "directory")) continue;
    yield path;
    if (node.type === "directory") yield* selected(node, patterns, path);
  }
}

function unfit(path: string, node: Node | undefined, why: string): InputError {
  return new InputError(`workdir path ${JSON.stringify(path)}: ${node ? why : "no such file or directory"}`);
}
