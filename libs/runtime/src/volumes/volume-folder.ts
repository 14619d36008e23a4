import { randomBytes } from "node:crypto";
import { collect, decodeName, encodeName, type Member, type Members, readTar, writeTar } from "#files";
import { InfrastructureError } from "#pipeline";
import type { ShellPool } from "../docker/shell-pool.js";
import { inPieces } from "../docker/tool-shell.js";

/** `TYPE INODE SIZE MTIME CTIME`, as find prints them. Any change to a file changes its stamp. */
export type Stamp = string;

/** By path, in no order. The folder's own path is "". Sockets are left out. */
export type Listing = Map<string, Stamp>;

/** Changes to a folder, made in this order. */
export interface FolderUpdate {
  readonly remove: readonly string[];
  /** Each comes after all the folders above it. */
  readonly members: Members;
  /** The topmost of the members that are new or replace something. */
  readonly place: readonly string[];
  /** Folders that stay, and take the owner and mode of their members. */
  readonly adjust: readonly string[];
}

/** A plain folder that steps can mount. It does not outlive the worker. `busy` means that steps may be at work in it. */
export class VolumeFolder {
  /** The last listing, and the paths in each of its runs. Most runs are the same next time, and are not parsed again. */
  private last = { listing: new Map() as Listing, runs: new Map<string, readonly string[]>() };

  constructor(
    private readonly shells: ShellPool,
    readonly name: string,
    /** Where it is on the machine that runs containers. */
    readonly path: string,
  ) {}

  /** False once the folder has gone with a Docker Engine that restarted. */
  get isAlive(): boolean {
    return this.shells.isOpen;
  }

  /** In a busy folder, it returns only when a further write would show in a file's stamp. */
  async list(busy: boolean): Promise<Listing> {
    const texts = new Set(splitRuns(await this.call(["list", this.name, busy ? "busy" : "quiet"])));
    const [listing, runs] = [new Map(this.last.listing), new Map(this.last.runs)];
    for (const [text, paths] of runs) {
      if (texts.delete(text)) continue;
      runs.delete(text);
      for (const path of paths) listing.delete(path);
    }
    for (const text of texts) {
      const run = parseListing(Buffer.from(text, "latin1"));
      runs.set(text, [...run.keys()]);
      for (const [path, stamp] of run) listing.set(path, stamp);
    }
    // A busy folder's listing can name a path twice, which the next must not build on.
    if (!busy) this.last = { listing, runs };
    if (!listing.has("")) throw new InfrastructureError("a volume's folder has vanished from the worker's disk");
    if (busy) await this.call(["tick"]);
    return listing;
  }

  async listSome(paths: readonly string[]): Promise<Listing> {
    return parseListing(await this.call(["list_some", this.name], paths.map(local)));
  }

  /** Those that have vanished are left out. In a busy folder, trust only a member whose `ctime` was listed. */
  read(paths: readonly string[]): AsyncGenerator<Member> {
    return readTar(this.shells.ask(["read_some", this.name], asInput(paths.map(local))));
  }

  /** The inodes on the folder's device that some process has open for writing. */
  async writers(): Promise<Set<string>> {
    const [device, ...lines] = (await this.call(["writers", this.name])).toString().split("\n");
    return new Set(lines.filter((line) => line.startsWith(`${device} `)).map((line) => line.split(" ")[1] ?? ""));
  }

  /** In a busy folder each file appears whole, and a change whose way a step has blocked is skipped. */
  async update({ remove, members, place, adjust }: FolderUpdate, busy: boolean): Promise<void> {
    if (!busy && remove.length > 0) await this.call(["remove_some", this.name], remove.map(local));
    await collect(this.shells.ask([busy ? "stage" : "write_some", this.name], inPieces(writeTar(members))));
    if (!busy) return;
    const orders = Object.entries({ r: remove, m: place, a: adjust });
    await this.call(
      ["swap", this.name],
      orders.flatMap(([verb, paths]) => paths.map((path) => verb + local(path))),
    );
  }

  async remove(): Promise<void> {
    if (this.isAlive) await this.call(["drop_folder", this.name]);
  }

  private call(words: readonly string[], texts?: readonly string[]): Promise<Buffer> {
    return collect(this.shells.ask(words, texts && asInput(texts)));
  }
}

/** Makes folders beneath `path`, where the shells run `FOLDER_SCRIPT`. */
export class VolumeFolders {
  constructor(
    private readonly shells: ShellPool,
    private readonly path: string,
  ) {}

  async create(): Promise<VolumeFolder> {
    const name = randomBytes(6).toString("hex");
    await collect(this.shells.ask(["make_folder", name]));
    return new VolumeFolder(this.shells, name, `${this.path}/${name}`);
  }

  close(): void {
    this.shells.close();
  }
}

/** Paths come from the store, which is not trusted with root. */
function local(path: string): string {
  if (/(^|\/)\.\.?(\/|$)|^\/|\0/.test(path)) {
    throw new InfrastructureError(`a volume has a path that cannot be used safely: ${JSON.stringify(path)}`);
  }
  return `./${path}`;
}

function asInput(texts: readonly string[]): AsyncGenerator<Buffer> {
  return inPieces(texts.map((text) => encodeName(`${text}\0`)));
}

/** Each is a string of its own, so one that is kept does not keep the whole output. */
function* splitRuns(output: Buffer): Generator<string> {
  for (let at = 0; at < output.length;) {
    while (output[at] === 0) at++;
    const end = output.indexOf("\0\0", at) + 1 || output.length;
    if (end > at) yield output.toString("latin1", at, end);
    at = end;
  }
}

function parseListing(output: Buffer): Listing {
  const listing: Listing = new Map();
  const text = decodeName(output);
  for (let at = 0, end = text.indexOf("\0"); end >= 0; at = end + 1, end = text.indexOf("\0", at)) {
    const dot = text.indexOf(" .", at);
    listing.set(text.slice(dot + " ./".length, end), text.slice(at, dot));
  }
  return listing;
}
