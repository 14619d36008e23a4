import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join, posix } from "node:path";
import type { Member } from "#files";
import type { Directory, Snapshot } from "#pipeline";
import { applyMembers, contentDigest } from "#snapshot";
import type { Session } from "../session.js";

/** Folders of the gateway's installation, stored once for each team, and again if the store loses them. */
export class Shipments {
  private readonly stored = new Map<string, Promise<Snapshot>>();

  async directoryOf(session: Session, folder: string): Promise<Directory> {
    const { snapshots, team } = session;
    const key = JSON.stringify([team, folder]);
    const store = (): Promise<Snapshot> => {
      const snapshot = applyMembers(snapshots, [], membersIn(folder, ""), { whiteouts: "none" });
      this.stored.set(key, snapshot);
      snapshot.catch(() => this.stored.delete(key));
      return snapshot;
    };
    const whole = async (): Promise<Snapshot> => {
      const known = await this.stored.get(key);
      if (known) session.retain(known);
      const snapshot = known && (await snapshots.isWhole(known)) ? known : await store();
      session.retain(snapshot);
      return snapshot;
    };
    const snapshot = await whole();
    const content = contentDigest(await snapshots.tree(snapshot));
    session.uploads.set(content, whole);
    return { type: "Directory", tree: { from: "upload", snapshot, content }, path: "/" };
  }
}

/** Links are followed, and nothing that differs between two installations of one version is kept. */
async function* membersIn(top: string, folder: string): AsyncGenerator<Member> {
  for (const name of (await readdir(join(top, folder))).sort()) {
    const path = posix.join(folder, name);
    const facts = await stat(join(top, path));
    const common = { path, mode: facts.mode & 0o100 ? 0o755 : 0o644, uid: 0, gid: 0, mtime: 0, mtimeNanos: 0 };
    if (facts.isDirectory()) {
      yield { entry: { ...common, type: "directory", size: 0 }, body: [] };
      yield* membersIn(top, path);
    } else {
      yield { entry: { ...common, type: "file", size: facts.size }, body: contentsOf(join(top, path)) };
    }
  }
}

async function* contentsOf(file: string): AsyncGenerator<Buffer> {
  yield* createReadStream(file) as AsyncIterable<Buffer>;
}
