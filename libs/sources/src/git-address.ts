import { posix } from "node:path";
import { InputError } from "#pipeline";
import { quoteAddress } from "./authorization.js";

const DEFAULT_PORTS = { http: 80, https: 443, ssh: 22, git: 9418 };

export type GitScheme = keyof typeof DEFAULT_PORTS;

export interface GitAddress {
  readonly scheme: GitScheme;
  /** An IPv6 address has its brackets. */
  readonly hostname: string;
  readonly port: number;
  /** The URL up to its path. The only user that it names is SSH's. */
  readonly prefix: string;
  readonly path: string;
  /** What git is given: the prefix and the path. */
  readonly url: string;
  /** What an HTTP URL had before its `@`. It is a credential. */
  readonly userinfo?: string;
}

/* Nothing that these let through can be taken for an option, a local path or a transport helper. */
const HOST = String.raw`[a-z\d_][\w.-]*|\[[a-f\d:.]+\]`;
const USER = String.raw`\w[\w.+-]*`;
const URL_STYLE = RegExp(String.raw`^([a-z]+)://(?:([^/]*)@)?(${HOST})(?::(\d{1,5}))?(/.*)?$`, "i");
const SCP_STYLE = RegExp(`^(${USER})@(${HOST}):([^-:].*)$`, "i");
const SCP_WITHOUT_USER = RegExp(`^(${HOST}):[^/:]`, "i");
const SSH_USER = RegExp(`^${USER}(@${USER})?$`);

/** The ways to read an address, in the order to try them. Only one that has no scheme has two. */
export function gitCandidates(text: string): [GitAddress, ...GitAddress[]] {
  const bare = text.replace(/#.*/s, "");
  if (/^[\w+]+:\/\//.test(bare) || SCP_STYLE.test(bare)) return [parseGitAddress(bare)];
  const https = parse(`https://${bare}`, text);
  // Anything longer than an account's name may be a token.
  const user = /^[a-z_][a-z\d_-]{0,15}$/.test(https.userinfo ?? "") ? https.userinfo : "git";
  return [https, parse(https.url.replace("https://", `ssh://${user}@`), text)];
}

/** For an address that has a scheme, or is in scp's style. */
export function parseGitAddress(text: string): GitAddress {
  return parse(text, text);
}

/** What a URL in `.gitmodules` means in the repository at `parent`. */
export function submoduleAddress(parent: GitAddress, text: string): GitAddress {
  if (!/^\.\.?\//.test(text)) return parse(SCP_WITHOUT_USER.test(text) ? `git@${text}` : text, text);
  const path = posix.join(parent.path.replace(/^\/+/, ""), text).replace(/\/$/, "");
  if (/^\.\.(\/|$)/.test(path)) throw new InputError(`${quoteAddress(text)} leads out of the server of ${parent.url}`);
  return parse(`${parent.prefix}${parent.path.startsWith("/") ? "/" : ""}${path}`, text);
}

export function isHttp({ scheme }: GitAddress): boolean {
  return scheme === "http" || scheme === "https";
}

/** The web server that a repository's login is for. */
export function originOf(address: GitAddress): string {
  return new URL(isHttp(address) ? address.prefix : `https://${address.hostname}`).origin;
}

function parse(text: string, given: string): GitAddress {
  const refuse = (why: string): never => {
    throw new InputError(`${quoteAddress(given)} is not the address of a git repository: ${why}`);
  };
  if (/[\p{Cc}?]/u.test(text)) refuse("it holds a query or a control character");
  const [, user, server, rest] = SCP_STYLE.exec(text) ?? [];
  if (server && rest && URL.canParse(`https://${server}`)) {
    return { scheme: "ssh", hostname: server, port: 22, prefix: `${user}@${server}:`, path: rest, url: text };
  }

  const protocol = /^([\w+]+):\/\//.exec(text)?.[1]?.toLowerCase() ?? "https";
  if (!Object.hasOwn(DEFAULT_PORTS, protocol)) refuse(`invalid protocol "${protocol}": use https, http, ssh or git`);
  const scheme = protocol as GitScheme;
  const [, , userinfo, hostname = "", digits, path = ""] = URL_STYLE.exec(text) ?? [];
  const host = digits === undefined ? hostname : `${hostname}:${digits}`;
  if (!URL.canParse(`https://${host}`)) refuse("write https://HOST/PATH, ssh://HOST/PATH, USER@HOST:PATH or HOST/PATH");
  if (userinfo && scheme === "git") refuse("the git protocol has no logins");
  if (userinfo && scheme === "ssh" && !SSH_USER.test(userinfo)) refuse("SSH takes a plain user name, and no password");

  const prefix = scheme === "ssh" ? `ssh://${userinfo || "git"}@${host}` : `${scheme}://${host}`;
  const address = { scheme, hostname, port: Number(digits ?? DEFAULT_PORTS[scheme]), prefix, path, url: prefix + path };
  return userinfo && scheme !== "ssh" ? { ...address, userinfo } : address;
}
