import { createHash, type Hash, hash as hashOnce } from "node:crypto";

/** `sha256:` and 64 lower-case hex digits. */
export type Digest = string & { readonly __brand: "Digest" };

export function isDigest(text: string): text is Digest {
  return /^sha256:[0-9a-f]{64}$/.test(text);
}

export function newHash(): Hash {
  return createHash("sha256");
}

export function finishHash(hash: Hash): Digest {
  return `sha256:${hash.digest("hex")}` as Digest;
}

export function digestOf(data: string | Uint8Array): Digest {
  return `sha256:${hashOnce("sha256", data, "hex")}` as Digest;
}

export function hexOf(digest: Digest): string {
  return digest.slice("sha256:".length);
}

/** JSON with object keys sorted and undefined members left out, so that equal data is equal text. */
export function canonicalJson(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (value === null || typeof value !== "object") return JSON.stringify(value) ?? "null";
  let text = "";
  if (Array.isArray(value)) {
    for (const item of value) text += (text && ",") + canonicalJson(item);
    return `[${text}]`;
  }
  const members = value as Record<string, unknown>;
  const names = Object.keys(members).filter((name) => members[name] !== undefined);
  for (const name of names.sort()) text += `${text && ","}${quote(name)}:${canonicalJson(members[name])}`;
  return `{${text}}`;
}

function quote(text: string): string {
  return /[^ !#-[\]-~]/.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** An order that is the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
