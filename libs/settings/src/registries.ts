import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { z } from "zod";
import { codeOf } from "#pipeline";

const HOST = /^(?:[a-z0-9](?:[a-z0-9.-]*[a-z0-9])?|\[[0-9a-f:]+\])(?::\d{1,5})?$/;
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

const isHost = (text: string): boolean => HOST.test(text) && URL.canParse(`http://${text}`);

const words = z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean));

const host = z.string().toLowerCase().refine(isHost, "must be hosts, as HOST or HOST:PORT, with commas between");

/** A URL may hold a password, so an error does not repeat it. */
const mirror = z.string().transform((text, context) => {
  const [, registry = "", address = ""] = /^([^=]*)=(.+)$/.exec(text) ?? [];
  const url = address.includes("://") ? address : `https://${address}`;
  if (isHost(registry.toLowerCase()) && /^https?:\/\/[^?#]+$/.test(url) && URL.canParse(url)) {
    return { registry: registry.toLowerCase(), url };
  }
  context.addIssue("must be pairs of REGISTRY=URL with commas between, such as docker.io=https://mirror.example");
  return z.NEVER;
});

/** A file's path, which comes out as the certificates in it. */
const certificates = z.string().transform((path, context) => {
  let fault = "holds no PEM certificate";
  try {
    const found = readFileSync(path, "latin1").match(CERTIFICATE);
    if (found) return found.map((pem) => new X509Certificate(pem).toString());
  } catch (error) {
    const code = codeOf(error) ?? "";
    fault = code.startsWith("ERR_") ? "holds a damaged certificate" : `cannot be read (${code})`;
  }
  context.addIssue(`${path} ${fault}`);
  return z.NEVER;
});

export const registrySettings = {
  insecureRegistries: words.pipe(z.array(host)).default([]),
  registryMirrors: z
    .string()
    .transform((text) => text.replace(/\s*=\s*/g, "="))
    .pipe(words)
    .pipe(z.array(mirror))
    .default([]),
  registryCa: certificates.default([]),
};
