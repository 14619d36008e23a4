/** A Unix socket's path, or an address, as the client's machine sees it. */
export type HostTarget = { readonly path: string } | { readonly host: string; readonly port: number };

/** How a gateway gets streams to and from the client's machine. The client dials a `token` at its own gateway URL. */
export interface LinkCalls {
  /** Connects to the target, and joins that to one stream. */
  connect(request: { target: HostTarget; token: string }): Promise<null>;
  /** Listens on loopback, joins each connection to a stream of its own, and gives the port. */
  listen(request: { port: number; token: string }): Promise<number>;
  stopListening(request: { token: string }): Promise<null>;
}

export type LinkMethod = keyof LinkCalls;
