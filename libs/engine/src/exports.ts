import { type Chunks, writeTar } from "#files";
import {
  type Bytes,
  type Directory,
  type File,
  InputError,
  LostBlobError,
  type Snapshot,
  type TeamId,
} from "#pipeline";
import { changesBetween, EMPTY_ROOT, fileAt, type Folder, folderAt, membersOf, walk } from "#snapshot";
import type { Farm } from "./farm.js";
import type { Request } from "./request.js";

const TICKET_MS = 3600_000;

/** What a client may download. It is sealed, so any gateway can serve it. */
interface Ticket {
  readonly snapshot: Snapshot;
  readonly path: string;
  /** Set for a file. */
  readonly name?: string;
  readonly expires: number;
}

export function exportDirectory(request: Request, directory: Directory, path: string, wipe: boolean): Promise<string> {
  const host = request.session.host("export");
  return send(request, directory, (ticket) => host.exportDirectory({ path, wipe, ticket }));
}

export function exportFile(request: Request, file: File, path: string, allowParentDirPath: boolean): Promise<string> {
  const host = request.session.host("export");
  return send(request, file, (ticket) => host.exportFile({ path, name: file.name, allowParentDirPath, ticket }));
}

/** The archive that a ticket stands for. */
export async function openExport(farm: Farm, team: TeamId, sealed: string): Promise<Chunks> {
  let ticket: Ticket;
  try {
    ticket = farm.sealer.unseal(`export ${team}`, sealed);
  } catch {
    throw new InputError("this is not a ticket for an export of your team");
  }
  if (ticket.expires < Date.now()) throw new InputError("the ticket for this export has expired");
  const snapshots = farm.snapshotsOf(team);
  const entries = changesBetween(EMPTY_ROOT, folderFor(ticket, await snapshots.tree(ticket.snapshot)));
  const inside = entries.filter(({ path }) => path !== "");
  return writeTar(membersOf(snapshots, inside, "oci"));
}

function send(
  request: Request,
  value: Directory | File,
  deliver: (ticket: string) => Promise<string>,
): Promise<string> {
  const { farm, team, snapshots } = request.session;
  return request.evaluate(async (evaluation) => {
    const snapshot = await evaluation.snapshotOf(value.tree);
    const name = value.type === "File" ? value.name : undefined;
    const ticket: Ticket = { snapshot, path: value.path, name, expires: Date.now() + TICKET_MS };
    const contents = contentsOf(folderFor(ticket, await snapshots.tree(snapshot)));
    // What is exported often comes back as part of a host folder.
    const indexed = farm.contents.add(team, contents).catch(() => undefined);
    try {
      return await deliver(farm.sealer.seal(`export ${team}`, ticket));
    } catch (error) {
      // The client sees only a download that was cut short.
      for (const pack of await snapshots.blobsOf([], contents)) {
        if (!(await snapshots.blobs.has(pack))) throw new LostBlobError(pack);
      }
      throw error;
    } finally {
      await indexed;
    }
  });
}

function folderFor({ path, name }: Ticket, root: Folder): Folder {
  return name === undefined ? folderAt(root, path) : { ...EMPTY_ROOT, children: new Map([[name, fileAt(root, path)]]) };
}

function contentsOf(folder: Folder): Bytes[] {
  return Array.from(walk(folder)).flatMap(([, node]) => (node.type === "file" ? [node.bytes] : []));
}
