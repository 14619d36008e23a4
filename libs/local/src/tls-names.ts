import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { InputError } from "#pipeline";
import { readCertificates } from "#tls";

const LOOPBACK: Partial<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** How a gateway with a certificate is dialled from its own machine. */
export interface TlsNames {
  /** What its workers expect in the certificate. */
  readonly expected?: string;
  /** Takes the place of its address in URLs, where the certificate lacks that. */
  readonly hostname?: string;
}

/** `host` is what the gateway listens on, and `given` is WINDROW_TLS_NAME. */
export function tlsNamesOf(certFile: string, host: string, given?: string): TlsNames {
  const certificate = new X509Certificate(readCertificates(certFile, "WINDROW_TLS_CERT")[0] ?? "");
  if (given !== undefined && !certificate.checkHost(given)) {
    throw new InputError(`WINDROW_TLS_NAME: ${given} is not a name of the certificate in WINDROW_TLS_CERT`);
  }
  const names = Array.from((certificate.subjectAltName ?? "").matchAll(/(?:^|, )DNS:([\w.-]+)/g), ([, name]) => name);
  const expected = given ?? names.find((name) => name === "localhost") ?? names[0] ?? commonNameOf(certificate);
  const address = LOOPBACK[host] ?? host;
  if (isIP(address) && certificate.checkIP(address)) return { expected };
  if (expected !== undefined) return { expected, hostname: expected };
  throw new InputError(`WINDROW_TLS_NAME: is needed, as the certificate has neither ${address} nor a whole host name`);
}

/** It counts only in a certificate that has no other host name. */
function commonNameOf(certificate: X509Certificate): string | undefined {
  const name = /^CN=([\w.-]+)$/m.exec(certificate.subject)?.[1];
  return name === undefined || isIP(name) ? undefined : certificate.checkHost(name);
}
