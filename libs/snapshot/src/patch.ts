import { posix } from "node:path";
import {
  type Chunks,
  collect,
  decodeName,
  encodeName,
  type FileHeader,
  fileHeaders,
  freshMetadata,
  hunkHeader,
  PatchLines,
  rewritten,
} from "#files";
import { type Bytes, inlineBytes } from "#pipeline";
import { Draft } from "./draft.js";
import { emptyFolder, type Folder, namesOf, type Node } from "./node.js";
import { doesNotApply, PatchContents } from "./patch-contents.js";
import type { Snapshots } from "./snapshots.js";

/** Git's kinds of entry, as the high bits of a mode. A submodule is a folder. */
const [KIND, FILE, SYMLINK, SUBMODULE] = [0o170000, 0o100000, 0o120000, 0o160000];
const KINDS: Partial<Record<Node["type"], number>> = { file: FILE, symlink: SYMLINK, directory: SUBMODULE };
const LONGEST_PATH = 4095;
const LONGEST_NAME = 255;

/** The folder as `git apply` would leave it. No path is followed through a symlink. */
export async function applyPatch(snapshots: Snapshots, folder: Folder, patch: Chunks): Promise<Folder> {
  const lines = await PatchLines.of(patch);
  const contents = new PatchContents(snapshots, lines);
  try {
    const patching = new Patching(snapshots, new Draft(folder), lines, contents);
    for await (const header of fileHeaders(lines)) await patching.read(header);
    const result = patching.result();
    await contents.finish();
    return result;
  } finally {
    await contents.abandon();
  }
}

/** The tree changes only at the end, and removals come first, so two files may swap their names. */
class Patching {
  private readonly removed = new Set<string>();
  private readonly written = new Map<string, Node>();
  /** Paths that have to be free once the removals are done. */
  private readonly created = new Set<string>();

  constructor(
    private readonly snapshots: Snapshots,
    private readonly draft: Draft,
    private readonly lines: PatchLines,
    private readonly contents: PatchContents,
  ) {}

  async read(header: FileHeader): Promise<void> {
    const { to, move } = header;
    for (const path of [header.from, to]) if (path !== undefined) checkPath(path);
    const old = header.from === undefined ? undefined : this.source(header.from, header);
    const from = old && header.from;
    const path = (from ?? to) as string;
    const kind = old ? KINDS[old.type] : (header.newMode ?? FILE) & KIND;
    if ([header.oldMode, header.newMode].some((mode) => mode !== undefined && (mode & KIND) !== kind)) {
      throw doesNotApply(path, "the patch is for another type of file");
    }
    if (old && old.type !== "file" && old.type !== "symlink" && header.oldMode !== SUBMODULE) {
      throw doesNotApply(path, "not a regular file");
    }

    const before = contentOf(old);
    const after = kind === SUBMODULE ? before : await this.contents.patched(path, header, before);
    if (kind === SUBMODULE) while (/^(@@ -|[+-]Subproject commit )/.test(this.lines.text)) await this.lines.take();
    if (from !== undefined && from !== to && move !== "copy") this.removed.add(from);
    if (to === undefined) {
      if (after.size > 0) throw doesNotApply(path, "the patch deletes the file, but not all that is in it");
      this.written.delete(path);
      return;
    }
    if (to !== from) {
      if (this.written.has(to)) throw doesNotApply(to, "already exists");
      this.created.add(to);
    }
    this.written.set(to, await this.nodeFor(to, kind, old, after, header.newMode));
  }

  result(): Folder {
    const { draft } = this;
    for (const path of this.removed) {
      // A folder goes with the last thing in it.
      for (let at = path; at !== "." && !this.holdsFiles(at); at = posix.dirname(at)) draft.remove(at);
    }
    for (const [path, node] of this.written) {
      this.checkWay(path);
      const there = draft.get(path);
      if (there?.type === "directory" && node.type === "directory") continue;
      if (there && this.created.has(path) && (there.type !== "directory" || there.children.size > 0)) {
        throw doesNotApply(path, "already exists");
      }
      draft.makeFolders(posix.dirname(`/${path}`), freshMetadata(0o755));
      draft.set(path, node);
    }
    return draft.root;
  }

  /** A rename or a copy starts from the file as it was before the patch. */
  private source(path: string, { move, isPlain }: FileHeader): Node | undefined {
    const earlier = move ? undefined : this.written.get(path);
    const node = earlier ?? (move || !this.removed.has(path) ? this.draft.get(path) : undefined);
    if (node || (isPlain && hunkHeader(this.lines)?.oldLines === 0)) return node;
    this.checkWay(path);
    throw doesNotApply(path, "no such file or directory");
  }

  private async nodeFor(
    path: string,
    kind: number | undefined,
    old: Node | undefined,
    bytes: Bytes,
    gitMode?: number,
  ): Promise<Node> {
    if (kind === SUBMODULE) return old ?? emptyFolder(freshMetadata(0o755));
    const kept = old && (old.type === "file" && old.bytes === bytes ? old.meta : rewritten(old.meta));
    if (kind === FILE) {
      const meta = kept ?? freshMetadata(0o644);
      return {
        type: "file",
        bytes,
        meta: gitMode === undefined ? meta : { ...meta, mode: gitMode & 0o100 ? 0o755 : 0o644 },
      };
    }
    if (bytes.place) await this.contents.finish();
    const target = bytes.size > LONGEST_PATH ? "" : decodeName(await collect(this.snapshots.read(bytes)));
    if (target === "" || target.includes("\0")) throw doesNotApply(path, "the symlink's target is not a path");
    return { type: "symlink", meta: kept ?? freshMetadata(0o777), target };
  }

  private holdsFiles(path: string): boolean {
    const node = this.draft.get(path);
    return node?.type === "directory" ? node.children.size > 0 : node !== undefined && !this.removed.has(path);
  }

  private checkWay(path: string): void {
    for (let above = posix.dirname(path); above !== "."; above = posix.dirname(above)) {
      const type = (this.written.get(above) ?? this.draft.get(above))?.type ?? "directory";
      if (type === "directory") continue;
      throw doesNotApply(path, type === "symlink" ? "it is beyond a symbolic link" : `${above} is not a directory`);
    }
  }
}

function contentOf(node: Node | undefined): Bytes {
  if (node?.type === "file") return node.bytes;
  return inlineBytes(encodeName(node?.type === "symlink" ? node.target : ""));
}

function checkPath(path: string): void {
  if (/(^|\/)(\.{0,2}|\.git)(\/|$)|\0/i.test(path)) throw doesNotApply(path, "invalid path");
  if (Buffer.byteLength(path) > LONGEST_PATH || namesOf(path).some((name) => encodeName(name).length > LONGEST_NAME)) {
    throw doesNotApply(path.slice(0, LONGEST_NAME), "file name too long");
  }
}
