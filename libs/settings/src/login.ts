// The CLI loads this module on every start, as `#settings/login`. It imports nothing that is slow to load.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { codeOf, InputError, messageOf } from "#pipeline";
import { trustGateways } from "#tls";

type Environment = Readonly<Record<string, string | undefined>>;

export const DEFAULT_URL = "http://127.0.0.1:7420";

/** A farm, and the token to send to it. The URL has no slash at its end. */
export interface Login {
  readonly url: string;
  readonly token: string;
  /** The file of a private authority that signed the farm's certificate. */
  readonly ca?: string;
}

export function loginFile(env: Environment = process.env): string {
  return join(env.XDG_CONFIG_HOME || join(homedir(), ".config"), "windrow", "login.json");
}

export function saveLogin({ url, token, ca }: Login, env: Environment = process.env): void {
  const file = loginFile(env);
  const draft = `${file}.${process.pid}`;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(draft, `${JSON.stringify({ url: normalUrl(url, "the farm's URL"), token, ca })}\n`, { mode: 0o600 });
  renameSync(draft, file);
}

export function loadLogin(env: Environment = process.env): Login | undefined {
  const file = loginFile(env);
  let saved: Partial<Login> | null;
  try {
    saved = JSON.parse(readFileSync(file, "utf8")) as Partial<Login> | null;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    // The parser's message quotes the text, which holds the token.
    if (codeOf(error) !== undefined) throw new InputError(`cannot read the saved login: ${messageOf(error)}`);
    saved = null;
  }
  if (typeof saved?.url === "string" && typeof saved.token === "string") {
    return {
      url: normalUrl(saved.url, `the URL in ${file}`),
      token: saved.token,
      ca: typeof saved.ca === "string" ? saved.ca : undefined,
    };
  }
  throw new InputError(`${file} does not hold a login. Remove it, or set WINDROW_URL and WINDROW_TOKEN.`);
}

/**
 * WINDROW_URL and WINDROW_TOKEN, or else what was saved. A saved token goes only to the URL that it was saved for. From
 * now on, the process trusts that farm's authority.
 */
export function clientSettings(env: Environment = process.env): Login {
  const saved = env.WINDROW_URL && env.WINDROW_TOKEN ? undefined : loadLogin(env);
  const url = env.WINDROW_URL ? normalUrl(env.WINDROW_URL, "WINDROW_URL") : (saved?.url ?? DEFAULT_URL);
  const token = env.WINDROW_TOKEN || (saved?.url === url ? saved.token : undefined);
  if (!token) {
    const hint = saved ? `the saved one is for ${saved.url}` : "`windrow up` saves one for the farm that it starts";
    throw new InputError(`there is no token for ${url}. Set WINDROW_TOKEN; ${hint}.`);
  }
  if (!/^[!-~]+$/.test(token)) throw new InputError("the token must be printable ASCII with no spaces");
  if (url.startsWith("https:")) trustGateways(env.WINDROW_TLS_CA || (saved?.url === url ? saved.ca : undefined));
  return { url, token };
}

export function normalUrl(text: string, source: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new InputError(`${source} must start with http:// or https://, as ${DEFAULT_URL} does`);
  }
  if (url.username || url.password || url.search || url.hash) {
    throw new InputError(`${source} must hold no user, password, query or fragment`);
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}
