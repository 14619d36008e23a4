import type { Metadata } from "#files";
import { InputError } from "#pipeline";
import { type Folder, namesOf, type Node } from "./node.js";

interface OpenFolder extends Folder {
  meta: Metadata;
  readonly children: Map<string, Node>;
}

/**
 * A tree that is being changed. It copies a folder when it first changes it, and leaves its base as it was. Paths are
 * taken literally: `lookup` on `root` is what follows symlinks.
 */
export class Draft {
  private readonly open = new WeakSet<Node>();
  private readonly top: OpenFolder;

  constructor(base: Folder) {
    this.top = this.opened(base);
  }

  get root(): Folder {
    return this.top;
  }

  get(path: string): Node | undefined {
    let node: Node | undefined = this.top;
    for (const name of namesOf(path)) node = node?.type === "directory" ? node.children.get(name) : undefined;
    return node;
  }

  /** Replaces whatever is there. The folder above has to exist. */
  set(path: string, node: Node): void {
    const names = namesOf(path);
    const name = names.pop();
    if (name !== undefined) {
      this.reach(names).children.set(name, node);
      return;
    }
    if (node.type !== "directory") throw new InputError("/: is a directory");
    const children = [...node.children];
    this.top.meta = node.meta;
    this.top.children.clear();
    for (const [childName, child] of children) this.top.children.set(childName, child);
  }

  /** Makes `path` a folder with this metadata. A folder that is there keeps what it holds. */
  setFolder(path: string, meta: Metadata): void {
    if (this.get(path)?.type === "directory") this.reach(namesOf(path)).meta = meta;
    else this.set(path, this.opened({ type: "directory", meta, children: new Map() }));
  }

  /** As `mkdir -p`. */
  makeFolders(path: string, meta: Metadata): void {
    this.reach(namesOf(path), meta);
  }

  /** As `rm -rf`. The root is emptied. */
  remove(path: string): void {
    if (!this.get(path)) return;
    const names = namesOf(path);
    const name = names.pop();
    if (name === undefined) this.top.children.clear();
    else this.reach(names).children.delete(name);
  }

  private reach(names: readonly string[], missing?: Metadata): OpenFolder {
    let folder = this.top;
    for (const [depth, name] of names.entries()) {
      const child: Node | undefined =
        folder.children.get(name) ?? (missing && { type: "directory", meta: missing, children: new Map() });
      if (child?.type !== "directory") {
        const fault = child ? "not a directory" : "no such file or directory";
        throw new InputError(`/${names.slice(0, depth + 1).join("/")}: ${fault}`);
      }
      const next = this.opened(child);
      if (next !== child) folder.children.set(name, next);
      folder = next;
    }
    return folder;
  }

  private opened(folder: Folder): OpenFolder {
    if (this.open.has(folder)) return folder as OpenFolder;
    const copy = { ...folder, children: new Map(folder.children) };
    this.open.add(copy);
    return copy;
  }
}
