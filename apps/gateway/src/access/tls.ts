import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext, type Server } from "node:tls";
import { InputError, messageOf } from "#pipeline";
import type { Logger } from "#service";
import type { GatewaySettings } from "#settings";
import { readCertificates, readPem } from "#tls";

interface Credentials {
  readonly cert: string;
  readonly key: string;
}

const RENEWAL_CHECK_MS = 2000;

/** Nothing where the gateway is to speak plain HTTP. */
export function credentialsOf({ tlsCert, tlsKey }: GatewaySettings): Credentials | undefined {
  const credentials = read(tlsCert, tlsKey);
  if (credentials) check(credentials);
  return credentials;
}

/** Serves a renewed certificate with no restart. While the files are no valid pair, the last one that was stays. */
export function followRenewals(server: Server, settings: GatewaySettings, first: Credentials, log: Logger): void {
  let [served, complaint] = [first, ""];
  const look = (): void => {
    try {
      const found = read(settings.tlsCert, settings.tlsKey) as Credentials;
      if (found.cert === served.cert && found.key === served.key) return;
      check(found);
      server.setSecureContext((served = found));
      log.info("serving a renewed certificate");
    } catch (error) {
      if (messageOf(error) !== complaint)
        log.warn(`keeping the earlier certificate: ${(complaint = messageOf(error))}`);
    }
  };
  setInterval(look, RENEWAL_CHECK_MS).unref();
}

function read(certFile?: string, keyFile?: string): Credentials | undefined {
  if (certFile === undefined && keyFile === undefined) return undefined;
  if (certFile === undefined) throw new InputError("WINDROW_TLS_CERT: is not set, and WINDROW_TLS_KEY needs it");
  if (keyFile === undefined) throw new InputError("WINDROW_TLS_KEY: is not set, and WINDROW_TLS_CERT needs it");
  return { cert: readCertificates(certFile, "WINDROW_TLS_CERT").join(""), key: readPem(keyFile, "WINDROW_TLS_KEY") };
}

function check({ cert, key }: Credentials): void {
  try {
    createSecureContext({ cert, key });
    // OpenSSL takes a key of another algorithm as that of a second certificate, and then fails each handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error("they do not match");
  } catch (error) {
    throw new InputError(`WINDROW_TLS_KEY: is not the unencrypted key of WINDROW_TLS_CERT: ${messageOf(error)}`);
  }
}
