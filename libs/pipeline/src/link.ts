import type { Service } from "./service.js";

/** A name for a Unix socket on a client's machine. Only the sessions that hold `handle` can use it. */
export interface Socket {
  readonly type: "Socket";
  readonly handle: string;
  readonly path: string;
}

/** Something that a session can open a connection to. */
export type Link =
  | { readonly to: "socket"; readonly socket: Socket }
  /** An address as the client's machine sees it. */
  | { readonly to: "host"; readonly host: string; readonly port: number }
  | { readonly to: "service"; readonly service: Service; readonly port: number };

/** Where a worker reaches what a gateway has on offer. It is a credential. */
export interface Endpoint {
  readonly url: string;
  readonly token: string;
}
