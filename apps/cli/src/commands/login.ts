import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { InputError } from "#pipeline";
import { clientSettings, loginFile, normalUrl, saveLogin } from "#settings/login";
import { decodeSaved } from "#tls";
import { askFarm } from "../gateway/farm-api.js";
import { complain } from "../output.js";
import { describe, type Token, TOKEN_FIELDS } from "./token.js";

/** The token is no argument, since other users can read those. It is saved only once the farm has accepted it. */
export async function login(address: string, flags: { ca?: string }): Promise<number> {
  const url = normalUrl(address, "the farm's URL");
  const caFile = flags.ca ?? (process.env.WINDROW_TLS_CA || undefined);
  const ca = caFile && resolve(caFile);
  const token = (
    process.stdin.isTTY ? await ask(`Token for ${url}: `) : decodeSaved(await buffer(process.stdin))
  ).trim();
  if (token === "") throw new InputError("no token was given: type it at the prompt, or pipe it in");
  const given = clientSettings({ WINDROW_URL: url, WINDROW_TOKEN: token, WINDROW_TLS_CA: ca });
  const { me } = await askFarm<{ me: Token }>(given, `{ me { ${TOKEN_FIELDS} } }`);
  saveLogin({ url, token, ca });
  process.stderr.write(`Logged in to ${url}: ${describe(me)}. Saved in ${loginFile()}.\n`);
  if (!/^https:|^http:\/\/(localhost|127\.[\d.]+|\[::1\])([:/]|$)/.test(url)) {
    complain("this address is not https://, so the token crosses the network unencrypted");
  }
  for (const name of ["WINDROW_URL", "WINDROW_TOKEN"]) {
    if (process.env[name]) complain(`${name} is set, and counts before the saved login`);
  }
  return 0;
}

/** What is typed is not shown. */
function ask(question: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  process.stderr.write(question);
  return new Promise<string>((resolve) => lines.once("line", resolve).once("close", () => resolve(""))).finally(() => {
    lines.close();
    process.stderr.write("\n");
  });
}
