import type { Duplex } from "node:stream";
import { type Endpoint, InputError, type Link } from "#pipeline";
import type { Session } from "../session.js";

/** A session's connections between its client, its gateway and workers. */
export class Links {
  constructor(readonly session: Session) {}

  /** Opens one connection from the gateway. */
  connect(link: Link): Promise<Duplex> {
    return Promise.reject(new InputError(`this farm cannot connect to a ${link.to}`));
  }

  /** Lets workers connect to the link until `signal` aborts or the session ends. */
  offer(link: Link, _signal: AbortSignal): Promise<Endpoint> {
    return Promise.reject(new InputError(`this farm cannot connect to a ${link.to}`));
  }
}
