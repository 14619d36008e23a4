import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { InputError, messageOf } from "#pipeline";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** Windows may have saved it with a byte order mark, or as UTF-16. */
export function decodeSaved(bytes: Uint8Array): string {
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes);
}

/** `setting` is where the path came from. A key's text that was given in its place is not repeated. */
export function readPem(file: string, setting: string): string {
  if (file.includes("-----BEGIN")) throw new InputError(`${setting}: must be the path of a PEM file, not its text`);
  try {
    return decodeSaved(readFileSync(file));
  } catch (error) {
    throw new InputError(`${setting}: ${messageOf(error)}`);
  }
}

/** Node passes over what it cannot parse in a list of authorities, so each one is checked here. */
export function readCertificates(file: string, setting: string): string[] {
  const text = readPem(file, setting);
  const found = text.match(CERTIFICATE) ?? [];
  if (found.length === 0) throw new InputError(`${setting}: ${file} holds no certificate in PEM form`);
  try {
    if (found.length !== text.split("-----BEGIN CERTIFICATE").length - 1) throw new Error("it is cut short");
    return found.map((each) => new X509Certificate(each.replace(/\s*[\r\n]\s*/g, "\n")).toString());
  } catch (error) {
    throw new InputError(`${setting}: ${file} holds a damaged certificate: ${messageOf(error)}`);
  }
}
