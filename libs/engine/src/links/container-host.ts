import { posix } from "node:path";
import {
  type ApiLink,
  type Directory,
  type File,
  InputError,
  MOUNTED_FILE,
  type PathFilter,
  pathWithin,
  type Tree,
  valueOf,
} from "#pipeline";
import { Draft, EMPTY_ROOT, fileAt, filtered, type Folder, folderAt, lookup } from "#snapshot";
import type { Evaluation } from "../evaluation.js";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { uploadOf } from "./upload-of.js";

interface View {
  readonly root: Folder;
  /** The mounts whose contents only the command sees. */
  readonly hidden: readonly { readonly at: string; readonly kind: string }[];
}

/**
 * A nested session's host: its command's files as they were when it started. What it gives out refers to contents
 * alone, and not to the outer session's steps, whose keys may need that session's secrets.
 */
export class ContainerHost {
  constructor(
    private readonly outer: Session,
    private readonly command: ApiLink["command"],
  ) {}

  async directory(path: string, filter: PathFilter): Promise<Directory> {
    const select = (root: Folder, full: string): Promise<Folder> =>
      filtered(this.outer.snapshots, folderAt(root, full), filter);
    return { type: "Directory", tree: await this.take(path, select), path: "/" };
  }

  async file(path: string): Promise<File> {
    const name = posix.basename(this.resolve(path));
    const select = (root: Folder, full: string): Promise<Folder> =>
      Promise.resolve({ ...EMPTY_ROOT, children: new Map([[name, fileAt(root, full)]]) });
    return { type: "File", tree: await this.take(path, select), path: `/${name}`, name };
  }

  findUp(name: string): Promise<string | null> {
    const start = this.resolve(".");
    return this.read(({ root }) => {
      for (let folder = start; ; folder = posix.dirname(folder)) {
        const path = posix.join(folder, name);
        if (lookup(root, path, false).node) return posix.relative(start, path) || ".";
        if (folder === "/") return null;
      }
    });
  }

  private take(path: string, select: (root: Folder, full: string) => Promise<Folder>): Promise<Tree> {
    const full = this.resolve(path);
    return this.read(async ({ root, hidden }) => {
      const found = lookup(root, full);
      const mount = hidden.find(({ at }) => pathWithin(at, found.path) !== undefined);
      if (mount) throw new InputError(`a nested session cannot read ${full}: it lies in a ${mount.kind} mount`);
      if (!found.node) {
        const why = "a nested session's host holds the files that its command started with";
        throw new InputError(`${full}: no such file or directory (${why})`);
      }
      return uploadOf(this.outer, await select(root, full));
    });
  }

  private async read<T>(read: (view: View) => T | Promise<T>): Promise<T> {
    const request = new Request(this.outer);
    try {
      return await request.evaluate(async (evaluation) => read(await this.view(evaluation)));
    } finally {
      request.close();
    }
  }

  private async view(evaluation: Evaluation): Promise<View> {
    const draft = new Draft(await evaluation.rootOf(this.command.root));
    const hidden: View["hidden"][number][] = [];
    for (const mount of this.command.mounts) {
      const at = lookup(draft.root, mount.target).path;
      draft.makeFolders(posix.dirname(at), EMPTY_ROOT.meta);
      if (mount.kind === "directory" || mount.kind === "file") {
        const root = await evaluation.rootOf(mount.tree);
        draft.set(at, mount.kind === "file" ? fileAt(root, MOUNTED_FILE) : root);
        continue;
      }
      hidden.push({ at, kind: mount.kind });
      if (mount.kind === "temp" || mount.kind === "volume") draft.set(at, EMPTY_ROOT);
      else draft.remove(at);
    }
    return { root: draft.root, hidden };
  }

  private resolve(path: string): string {
    const { workdir, env } = this.command;
    const full = /^~(\/|$)/.test(path) ? (valueOf(env, "HOME") ?? "/root") + path.slice(1) : path;
    return posix.resolve("/", workdir, full);
  }
}
