import { InputError, type Socket } from "#pipeline";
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
    this.held.add(handle);
    return { type: "Socket", handle, path };
  }

  /** Throws unless this session, or the one that it is nested in, made the socket. */
  check({ handle, path }: Socket): void {
    if (this.session.root.sockets.held.has(handle)) return;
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
