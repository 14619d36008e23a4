import type { Service } from "./service.js";
import type { ExecStep } from "./step.js";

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

/** A command that is given a session of its own. */
export interface ApiLink {
  readonly command: Pick<ExecStep, "workdir" | "env">;
}

/** Where a worker reaches what a gateway has on offer. It is a credential. */
export interface Endpoint {
  readonly url: string;
  readonly token: string;
}
