import { readFile } from "node:fs/promises";
import { unescape } from "node:querystring";
import { decodeText } from "#files";
import { InputError } from "#pipeline";
import type { GitAccess } from "#protocol";

/** A keyword with its value, or else a macro up to an empty line, a comment or a word by itself. */
const ITEM = /macdef\s.*?(?:\n\r?\n|$)|#[^\n]*|(machine|login|password|account)\s+(?:"((?:\\.|[^"\\])*)"|(\S+))|\S+/gs;

/** The login that a `.netrc` has for a URL's server, and for its account if it names one. */
export async function netrcLogin(file: string, url: URL): Promise<GitAccess["login"]> {
  const entries = entriesIn(decodeText(await readFile(file).catch(() => Buffer.alloc(0))));
  const account = unescape(url.username);
  const found = entries.find(
    ({ machine, login, password }) =>
      (machine === undefined || [url.host, url.hostname].includes(machine.toLowerCase())) &&
      (account === "" || account === (login ?? account)) &&
      password !== undefined,
  );
  if (`${found?.login}${found?.password}`.includes("\ufffd")) {
    throw new InputError(`the login for ${url.host} in ${file} is not UTF-8`);
  }
  return found && { username: found.login ?? account, password: found.password ?? "" };
}

/** The one that has no `machine` is the default. */
function entriesIn(text: string): Partial<Record<string, string>>[] {
  const entries: Record<string, string>[] = [];
  for (const [item, keyword, quoted, bare = ""] of text.matchAll(ITEM)) {
    if (keyword === "machine" || item === "default") entries.push({});
    const entry = entries.at(-1);
    if (entry && keyword) entry[keyword] = quoted?.replace(/\\(.)/gs, "$1") ?? bare;
  }
  return entries;
}
