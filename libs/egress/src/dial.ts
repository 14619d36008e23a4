import type { LookupAddress, LookupOptions } from "node:dns";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { LRUCache } from "lru-cache";
import { buildConnector } from "undici";
import { denyList } from "./deny-list.js";

export function unbracketed(hostname: string): string {
  return hostname.replace(/^\[|\]$/g, "");
}

/**
 * A host's addresses, if the deny list holds none of them. The caller connects to these and does not ask again, as a
 * name server could then give another answer.
 */
export async function allowedAddresses(host: string, port: number, options?: LookupOptions): Promise<LookupAddress[]> {
  const found = await lookup(unbracketed(host), { ...options, all: true });
  for (const { address } of found) denyList().check(address, port, host);
  return found;
}

/** Refuses a URL whose host is a denied address. That is all there is to see of a request that a proxy will make. */
export function checkUrl({ hostname, port, protocol }: URL): void {
  checkLiteral(hostname, portOf(port, protocol));
}

/** For undici: it connects only where the deny list allows. */
export function guardedConnector(options: buildConnector.BuildOptions): buildConnector.connector {
  // A look-up is not told the port. Each connector keeps its TLS sessions.
  const connectors = new LRUCache<number, buildConnector.connector>({
    max: 64,
    memoMethod: (port) => buildConnector({ ...options, lookup: lookupFor(port) }),
  });
  return (target, done) => {
    const port = portOf(target.port, target.protocol);
    try {
      checkLiteral(target.hostname, port);
    } catch (error) {
      return queueMicrotask(() => done(error as Error, null));
    }
    return connectors.memo(port)(target, done);
  };
}

/** Opens TCP, where the deny list allows. The socket allows half-open use. */
export async function dialAllowed(host: string, port: number, signal: AbortSignal): Promise<Socket> {
  checkLiteral(host, port);
  const socket = connect({
    host: unbracketed(host),
    port,
    lookup: lookupFor(port),
    allowHalfOpen: true,
    noDelay: true,
  });
  try {
    await once(socket, "connect", { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Node looks up no host that is an address already. */
function checkLiteral(host: string, port: number): void {
  if (isIP(unbracketed(host))) denyList().check(unbracketed(host), port, host);
}

function lookupFor(port: number): LookupFunction {
  return (host, options, done) =>
    void allowedAddresses(host, port, options).then(
      (found) => (options.all ? done(null, found) : done(null, found[0]?.address ?? "", found[0]?.family)),
      (error: Error) => done(error, ""),
    );
}

function portOf(port: string, protocol: string): number {
  return Number(port || (protocol === "https:" ? 443 : 80));
}
