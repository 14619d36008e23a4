import { existsSync, readFileSync } from "node:fs";
import type { SecureContext } from "node:tls";
import { readCertificates } from "./pem.js";

let secureContext: SecureContext | undefined;
let gatewayName: string | undefined;

/**
 * Has this process trust a private authority, beside the usual ones, when it dials a gateway. `name` is the one that a
 * gateway's certificate has to show where the gateway is dialled by its own address.
 */
export function trustGateways(caFile: string | undefined, name?: string): void {
  gatewayName = name;
  if (caFile === undefined) return void (secureContext = undefined);
  // The CLI loads this file on every start, and seldom needs TLS.
  const { createSecureContext, rootCertificates } = process.getBuiltinModule("node:tls");
  // Naming any authority drops those that Node would have had.
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  const usual = extra && existsSync(extra) ? [...rootCertificates, readFileSync(extra, "utf8")] : rootCertificates;
  secureContext = createSecureContext({ ca: [...readCertificates(caFile, "WINDROW_TLS_CA"), ...usual] });
}

/** Options for a request or a WebSocket to a gateway. */
export function gatewayTrust(byOwnAddress = false): { secureContext?: SecureContext; servername?: string } {
  return { ...(secureContext && { secureContext }), ...(byOwnAddress && gatewayName && { servername: gatewayName }) };
}
