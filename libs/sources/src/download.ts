import { createHash } from "node:crypto";
import { unescape } from "node:querystring";
import type { Connect } from "#links";
import { digestOf, InputError, type Validators } from "#pipeline";
import { quoteAddress } from "./authorization.js";
import { withRelays } from "./relays.js";
import { statusText, type WebResponse, withResponse } from "./web.js";

export interface Download {
  /** It holds no credentials but those of its query. */
  readonly url: URL;
  readonly checksum?: string;
  readonly authorization?: string;
  /** Reaches the URL's server, in place of its name and port. */
  readonly server?: Connect;
  /** Those of a copy that is at hand. */
  readonly validators?: Validators;
  readonly signal: AbortSignal;
}

export interface Downloaded {
  /** It fails after its last chunk if the checksum is wrong. */
  readonly body: AsyncIterable<Buffer>;
  /** In seconds. */
  readonly mtime: number;
  readonly validators: Validators;
}

export function parseWebAddress(text: string): URL {
  if (/^https?:\/\/[^/]/i.test(text) && URL.canParse(text)) return new URL(text);
  throw new InputError(
    `${quoteAddress(text)} is not a URL that can be downloaded: write https://HOST/PATH or http://HOST/PATH`,
  );
}

export function checkChecksum(text: string): void {
  if (/^(sha256:[0-9a-f]{64}|sha384:[0-9a-f]{96}|sha512:[0-9a-f]{128})$/.test(text)) return;
  throw new InputError(
    `invalid checksum ${JSON.stringify(text)}: write sha256:, sha384: or sha512:, and all the digits in lower-case hex`,
  );
}

/** The last name in the URL's path, if a file can have it. */
export function fileNameOf({ pathname }: URL): string | undefined {
  const name = unescape(pathname).split("/").findLast(Boolean);
  return name === undefined || /^\.\.?$|\0/.test(name) ? undefined : name;
}

/** Gives what `keep` gives, or nothing if the server says that the copy at hand is still good. */
export async function download<T>(asked: Download, keep: (file: Downloaded) => Promise<T>): Promise<T | undefined> {
  const { url, authorization, validators, signal } = asked;
  const shown = url.origin + url.pathname;
  const headersFor = (at: URL): Record<string, string> => conditionsFor(at, validators);
  return withRelays(async (relay) => {
    const localPort = await relay(asked.server);
    return withResponse({ url, authorization, localPort, headersFor, signal }, async (response) => {
      const { status } = response;
      if (status === 304 && Object.keys(headersFor(response.url)).length > 0) return undefined;
      if (status >= 300 || status === 206)
        throw new InputError(`${shown}: invalid response status ${statusText(status)}`);
      const mtime = Math.max(0, Math.floor(Date.parse(response.header("last-modified") ?? "") / 1000) || 0);
      const body = asked.checksum === undefined ? response.body : checked(response.body, asked.checksum, shown);
      return keep({ body, mtime, validators: validatorsOf(response) });
    });
  });
}

function validatorsOf(response: WebResponse): Validators {
  const etag = response.header("etag");
  return { place: placeOf(response.url, etag), etag, lastModified: response.header("last-modified") };
}

/** A redirect that now leads to another file must not have that judged by the old one's date. */
function conditionsFor(url: URL, known: Validators | undefined): Record<string, string> {
  if (known?.place !== placeOf(url, known?.etag)) return {};
  if (known.etag) return { "if-none-match": known.etag };
  return known.lastModified ? { "if-modified-since": known.lastModified } : {};
}

/** A signed URL has a new query each time, and an ETag tells files apart without it. */
function placeOf({ origin, pathname, search }: URL, etag: string | undefined): string {
  return digestOf(origin + pathname + (etag ? "" : search));
}

async function* checked(body: AsyncIterable<Buffer>, checksum: string, shown: string): AsyncGenerator<Buffer> {
  const algorithm = checksum.slice(0, checksum.indexOf(":"));
  const hash = createHash(algorithm);
  for await (const chunk of body) {
    hash.update(chunk);
    yield chunk;
  }
  const found = `${algorithm}:${hash.digest("hex")}`;
  if (found !== checksum) throw new InputError(`${shown}: http checksum mismatch: expected ${checksum}, got ${found}`);
}
