import { once } from "node:events";
import type { Duplex } from "node:stream";
import { WebSocket } from "ws";
import { type Endpoint, messageOf, unlessAborted } from "#pipeline";
import { gatewayTrust } from "#tls";
import { EndpointGoneError, LINK_ROUTE, LinkStream, SOCKET_OPTIONS } from "./stream.js";

const HANDSHAKE_TIMEOUT_MS = 30_000;

/** Marks a stream that one gateway has passed to another, which does not pass it on again. */
export const PASSED_HEADER = "windrow-passed";

export interface DialOptions {
  /** Gives up the attempt. It has no effect on a stream that is open. */
  readonly signal?: AbortSignal;
  /** Gateways, or a load balancer, to try in turn in place of the endpoint's own address. */
  readonly via?: readonly string[];
  readonly passed?: boolean;
}

/**
 * Opens one connection to what a session offers. It rejects with the far end's own error if that cannot be connected,
 * and with an `EndpointGoneError` if the offer or its gateway is no more.
 */
export async function dial({ url, token }: Endpoint, { signal, via, passed }: DialOptions = {}): Promise<Duplex> {
  const headers = { authorization: `Bearer ${token}`, ...(passed && { [PASSED_HEADER]: "1" }) };
  const faults: string[] = [];
  for (const gateway of via ?? [url]) {
    signal?.throwIfAborted();
    const options = { ...SOCKET_OPTIONS, ...gatewayTrust(!via), headers, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
    const socket = new WebSocket(gateway.replace(/^http/, "ws") + LINK_ROUTE, options);
    const stream = new LinkStream(socket);
    let reached = false;
    try {
      await unlessAborted(signal ? [signal] : [], async () => {
        await once(socket, "open");
        reached = true;
        await stream.opened;
      });
      return stream;
    } catch (error) {
      stream.destroy();
      if (reached || signal?.aborted) throw error;
      faults.push(`${gateway}: ${messageOf(error)}`);
    }
  }
  const advice = via ? "" : ". If it is running, set its WINDROW_ADVERTISED_URL to an address that the farm reaches";
  throw new EndpointGoneError(`cannot reach the session's gateway at ${faults.join("; ")}${advice}`);
}
