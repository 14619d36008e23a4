import { addAbortListener, once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import type { Duplex } from "node:stream";
import { InfrastructureError } from "#pipeline";
import { splice } from "./splice.js";

export type Connect = () => Promise<Duplex>;

/** A port, on loopback unless `host` is given, or the path of a Unix socket. The port 0 is any. */
export type ListenAddress = { readonly port: number; readonly host?: string } | { readonly path: string };

export interface Forwarder {
  /** 0 for a Unix socket. */
  readonly port: number;
  /** Stops listening, and cuts the connections. */
  readonly close: () => void;
}

export interface ForwardOptions {
  /** Closes the forwarder. */
  readonly signal?: AbortSignal;
  /** Takes what `connect` rejects with. The connection that it was for is closed. */
  readonly onError?: (error: unknown) => void;
  /** A connection that carries nothing for this long is closed, and `onError` is told. */
  readonly silenceMs?: number;
}

/** Listens, and joins each connection to one that `connect` opens. */
export async function forward(
  address: ListenAddress,
  connect: Connect,
  { signal, onError, silenceMs = 0 }: ForwardOptions = {},
): Promise<Forwarder> {
  signal?.throwIfAborted();
  const open = new Set<Duplex>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    open.add(socket);
    socket.on("error", () => undefined).once("close", () => open.delete(socket));
    const fail = (error: unknown): void => {
      onError?.(error);
      socket.destroy();
    };
    socket.setTimeout(silenceMs, () =>
      fail(new InfrastructureError(`the server sent nothing for ${silenceMs / 1000} s`)),
    );
    const join = async (): Promise<void> => splice(socket, await connect());
    join().catch(fail);
  });
  await once(server.listen("path" in address ? address : { host: "127.0.0.1", ...address }), "listening");
  server.on("error", (error) => onError?.(error));
  const close = (): void => {
    listener?.[Symbol.dispose]();
    server.close();
    for (const socket of open) socket.destroy();
  };
  const listener = signal && addAbortListener(signal, close);
  return { port: "path" in address ? 0 : (server.address() as AddressInfo).port, close };
}
