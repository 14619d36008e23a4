import type { Metadata } from "#files";
import {
  type Bytes,
  type Digest,
  type Directory,
  type File,
  InfrastructureError,
  inlineBytes,
  InputError,
  type PathFilter,
  type Snapshot,
  type Tree,
} from "#pipeline";
import type { HostEntry, HostListing } from "#protocol";
import { redisKey } from "#redis";
import { changesBetween, contentDigest, EMPTY_ROOT, flatten, type Folder, MOUNT_LAYERS, type Node } from "#snapshot";
import { holdingOf } from "#store";
import { remembered } from "./journal.js";
import { checkListing } from "./listing-check.js";
import type { Host, Session } from "./session.js";

/** How many times files that keep changing are listed. */
const MOST_LISTINGS = 3;
const MEMORY_MS = 14 * 24 * 3600_000;
const NOTHING = inlineBytes(Buffer.alloc(0));

/** Leaves room for steps that change the folder before it has to be flattened. */
const UPLOAD_LAYERS = MOUNT_LAYERS / 2;

export async function hostDirectory(
  session: Session,
  path: string,
  filter: PathFilter,
  noCache: boolean,
): Promise<Directory> {
  const host = session.host("host.directory");
  const list: List = (again) => host.listDirectory({ path, filter, noCache: noCache || again });
  const { tree } = await fetchOnce(session, ["directory", path, filter], noCache, () =>
    fetchTree(session, host, filter, list),
  );
  return { type: "Directory", tree, path: "/" };
}

export async function hostFile(session: Session, path: string, noCache: boolean): Promise<File> {
  const host = session.host("host.file");
  const list: List = (again) => host.listFile({ path, noCache: noCache || again });
  const { tree, firstName: name } = await fetchOnce(session, ["file", path], noCache, () =>
    fetchTree(session, host, undefined, list),
  );
  return { type: "File", tree, path: `/${name}`, name };
}

interface Fetched {
  readonly tree: Tree & { readonly from: "upload" };
  readonly firstName: string;
  /** Where it is on the client's machine. */
  readonly path: string;
}

type List = (again: boolean) => Promise<HostListing>;

/** It also tells the session how to upload the content again, should the store lose it. */
async function fetchOnce(
  session: Session,
  question: readonly unknown[],
  again: boolean,
  fetch: () => Promise<Fetched>,
): Promise<Fetched> {
  const fetched = await remembered(session, question, fetch, { again });
  session.uploads.set(fetched.tree.content, async () => {
    const { tree } = await fetch();
    if (tree.content === fetched.tree.content) return tree.snapshot;
    throw new InfrastructureError(`the store lost files of ${fetched.path}, which has changed since: run again`);
  });
  return fetched;
}

/**
 * The new snapshot is the last one of this folder plus a layer of what has changed. So most contents need no look-up,
 * and workers that had the folder unpack only the change.
 */
async function fetchTree(session: Session, host: Host, filter: PathFilter | undefined, list: List): Promise<Fetched> {
  const { farm, team, snapshots } = session;
  for (let listings = 1; ; listings++) {
    // A write through a memory map can leave a stale digest in the client's cache, so a second listing hashes anew.
    const listing = checkListing(await list(listings > 1), farm.settings);
    const place = farm.sealer.fingerprint("upload", host.machine, listing.path, JSON.stringify(filter ?? null));
    const memory = redisKey("upload", "v1", team, place);
    session.pin(memory);
    const last = JSON.parse((await farm.redis.get(memory)) ?? "[]") as Snapshot;
    const base = (await snapshots.isWhole(last)) ? last : [];
    const before = await snapshots.tree(base);

    const wanted = new Map<Digest, string>();
    const found = new Map([[NOTHING.digest, NOTHING]]);
    let after = treeOf(listing.entries, before, found, wanted);
    if (wanted.size > 0) {
      await findContents(session, wanted, found);
      if (wanted.size > 0) await host.upload({ path: listing.path, entries: [...wanted.values()] });
      await findContents(session, wanted, found);
      const [unstable] = wanted.values();
      if (unstable !== undefined && listings < MOST_LISTINGS) continue;
      if (unstable !== undefined)
        throw new InputError(`${unstable} in ${listing.path} keeps changing while it is read`);
      after = treeOf(listing.entries, before, found, wanted);
    }

    const layer = await snapshots.writeLayer(changesBetween(before, after));
    const snapshot = await flatten(snapshots, [...base, ...layer], UPLOAD_LAYERS);
    session.retain(snapshot);
    await farm.holds.put(memory, JSON.stringify(snapshot), MEMORY_MS, holdingOf(team, "upload", snapshot));
    // The stored tree shares its unchanged folders, and their digests, with the one before.
    const content = contentDigest(await snapshots.tree(snapshot));
    return {
      tree: { from: "upload", snapshot, content },
      firstName: listing.entries[0]?.[0] ?? "",
      path: listing.path,
    };
  }
}

/** Moves what the store has from `wanted` to `found`. */
async function findContents(
  { farm, team, snapshots }: Session,
  wanted: Map<Digest, string>,
  found: Map<Digest, Bytes>,
): Promise<void> {
  const packs = new Map<Digest, boolean>();
  for (const bytes of await farm.contents.find(team, [...wanted.keys()])) {
    const pack = bytes.place?.pack;
    if (pack && !packs.has(pack)) packs.set(pack, await snapshots.blobs.has(pack));
    if (pack && !packs.get(pack)) continue;
    found.set(bytes.digest, bytes);
    wanted.delete(bytes.digest);
  }
}

/** Everything belongs to root. A file whose content is neither in `before` nor in `found` is noted in `wanted`. */
function treeOf(
  entries: readonly HostEntry[],
  before: Folder,
  found: ReadonlyMap<Digest, Bytes>,
  wanted: Map<Digest, string>,
): Folder {
  const top = new Map<string, Node>();
  const folders = new Map<string, { children: Map<string, Node>; old?: Node }>([["", { children: top, old: before }]]);
  for (const entry of entries) {
    const [path, , mode, mtimeMs] = entry;
    const slash = path.lastIndexOf("/");
    const [parent, name] = [folders.get(path.slice(0, Math.max(0, slash))), path.slice(slash + 1)];
    if (!parent) throw new InputError(`the client listed ${path} before its folder`);
    const old = parent.old?.type === "directory" ? parent.old.children.get(name) : undefined;
    const mtime = Math.floor(mtimeMs / 1000);
    const meta: Metadata = { mode, uid: 0, gid: 0, mtime, mtimeNanos: (mtimeMs - mtime * 1000) * 1e6 };
    if (entry[1] === "directory") {
      const children = new Map<string, Node>();
      folders.set(path, { children, old });
      parent.children.set(name, { type: "directory", meta, children });
    } else if (entry[1] === "symlink") {
      parent.children.set(name, { type: "symlink", meta: { ...meta, mode: 0o777 }, target: entry[4] });
    } else {
      const bytes = old?.type === "file" && old.bytes.digest === entry[5] ? old.bytes : found.get(entry[5]);
      if (bytes) parent.children.set(name, { type: "file", meta, bytes });
      else wanted.set(entry[5], path);
    }
  }
  return { ...EMPTY_ROOT, children: top };
}
