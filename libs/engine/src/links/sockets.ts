import { InputError, type Socket } from "#pipeline";
import { journalOf } from "../journal.js";
import type { Session } from "../session.js";

/** The Unix sockets that one session has named on its client's machine. */
export class Sockets {
  private readonly held = new Set<string>();

  constructor(private readonly session: Session) {}

  /** Nothing is connected until the socket is used. */
  at(path: string): Socket {
    const { farm, team } = this.session;
    const { machine } = this.session.host("host.unixSocket");
    if (path === "" || path.includes("\0")) throw new InputError(`${JSON.stringify(path)} is not the path of a socket`);
    const handle = farm.sealer.fingerprint("socket", team, machine, path);
    if (!this.held.has(handle)) journalOf(this.session)?.note("socket", handle, true);
    this.held.add(handle);
    return { type: "Socket", handle, path };
  }

  /** Throws unless this session, or the one that it is nested in, made the socket. */
  check({ handle, path }: Socket): void {
    const { root } = this.session;
    if (root.sockets.held.has(handle) || journalOf(root)?.recall("socket", handle)) return;
    throw new InputError(
      `the socket ${JSON.stringify(path)} belongs to another session: a socket is used in the session that made it`,
    );
  }

  /** What stands for the socket in a key: its path, user and machine. Even a hit is only for a session that holds it. */
  identityOf(socket: Socket): string {
    this.check(socket);
    return socket.handle;
  }
}
