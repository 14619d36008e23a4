import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { allowedAddresses } from "#egress";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { GitAddress } from "./git-address.js";
import type { GitConfig } from "./git-process.js";
import { isLocalHost } from "./web.js";

/** What git has to be told to reach one repository. */
export interface Transport {
  readonly url: string;
  readonly config?: GitConfig;
  readonly env?: NodeJS.ProcessEnv;
}

export interface Route {
  readonly address: GitAddress;
  /** A private folder for files that last as long as the command. */
  readonly folder: string;
  /** It leads to the server, in place of the address's name and port. Only HTTP may be without one. */
  readonly localPort?: number;
}

export function daemonTransport({ address, localPort }: Route): Transport {
  const env = { GIT_OVERRIDE_VIRTUAL_HOST: address.prefix.slice("git://".length) };
  return { url: `git://127.0.0.1:${localPort}${address.path}`, env };
}

export async function httpTransport(route: Route, authorization: string | undefined): Promise<Transport> {
  const { scheme, hostname, prefix, path, url } = route.address;
  const { localPort } = route;
  const isDirect = localPort !== undefined || isLocalHost(hostname);
  const proxies = isDirect ? {} : proxyVariables();
  const env = { ...proxies, ...(await trustVariables(route.folder)) };
  const headers: string[] = [];
  const config: GitConfig = { "http.lowSpeedLimit": "1", "http.lowSpeedTime": "120", "http.extraHeader": headers };
  // After a redirect, git would send these headers to wherever it has led, and ask no deny list.
  config["http.followRedirects"] = "false";
  if (authorization !== undefined) headers.push(`Authorization: ${authorization}`);
  if (localPort === undefined) {
    config["http.curloptResolve"] = await pinsFor(route.address, Boolean(proxies[`${scheme}_proxy`]));
    return { url, config, env };
  }

  // A certificate is for the server's own name.
  const base = `${scheme}://${scheme === "https" ? hostname : "127.0.0.1"}:${localPort}`;
  config["http.curloptResolve"] = `${hostname}:${localPort}:127.0.0.1`;
  headers.push(`Host: ${new URL(prefix).host}`);
  return { url: base + path, config, env };
}

/** Without `knownHosts`, any key of the server is accepted. */
export async function sshTransport(route: Route, agentPath: string, knownHosts: string): Promise<Transport> {
  const { address, folder, localPort } = route;
  const [hostsFile, configFile] = [join(folder, "known_hosts"), join(folder, "ssh_config")];
  const quoted = (path: string): string => JSON.stringify(path.replaceAll("%", "%%"));
  const name = address.hostname.replace(/^\[|\]$/g, "").toLowerCase();
  const lines = [
    "BatchMode yes",
    "LogLevel ERROR",
    "PreferredAuthentications publickey",
    `IdentityAgent ${quoted(agentPath)}`,
    // Naming a key's file, even one that is not there, keeps ssh from the machine's own keys.
    `IdentityFile ${quoted(join(folder, "no_key"))}`,
    `UserKnownHostsFile ${quoted(hostsFile)}`,
    "GlobalKnownHostsFile /dev/null",
    `StrictHostKeyChecking ${knownHosts === "" ? "no" : "yes"}`,
    `HostKeyAlias ${address.port === 22 ? name : `[${name}]:${address.port}`}`,
    "CheckHostIP no",
    "UpdateHostKeys no",
    "ConnectTimeout 30",
    "ServerAliveInterval 30",
  ];
  await writeFile(configFile, `${lines.join("\n")}\n`);
  await writeFile(hostsFile, `${knownHosts.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n")}\n`);
  // Of two values for an option, ssh takes the first.
  const detour = localPort === undefined ? "" : ` -o HostName=127.0.0.1 -p ${localPort}`;
  const env = { GIT_SSH_VARIANT: "ssh", GIT_SSH_COMMAND: `ssh -F "$SSH_CONFIG"${detour}`, SSH_CONFIG: configFile };
  return { url: address.url, env };
}

/** Holds git to the addresses that the deny list has passed. A proxy may know a name that this machine does not. */
async function pinsFor({ prefix, port, url }: GitAddress, hasProxy: boolean): Promise<string[]> {
  try {
    const found = await allowedAddresses(new URL(prefix).hostname, port);
    const addresses = found.map(({ address, family }) => (family === 6 ? `[${address}]` : address));
    return prefix.includes("[") ? [] : [`${new URL(prefix).hostname}:${port}:${addresses.join(",")}`];
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    if (hasProxy) return [];
    throw new InfrastructureError(`git error: ${url}: could not resolve its host: ${messageOf(cause)}`, { cause });
  }
}

/** git reads `http_proxy` only in lower case. As for downloads, it stands in for a missing `https_proxy`. */
function proxyVariables(): NodeJS.ProcessEnv {
  const read = (name: string): string | undefined => process.env[name] ?? process.env[name.toUpperCase()];
  const plain = read("http_proxy");
  return { http_proxy: plain, https_proxy: read("https_proxy") ?? plain, no_proxy: read("no_proxy") };
}

/** git takes one file of authorities, which replaces its own. */
async function trustVariables(folder: string): Promise<NodeJS.ProcessEnv> {
  const { NODE_EXTRA_CA_CERTS } = process.env;
  const extra = NODE_EXTRA_CA_CERTS && (await readFile(NODE_EXTRA_CA_CERTS, "utf8").catch(() => ""));
  if (!extra) return {};
  const file = join(folder, "authorities.pem");
  await writeFile(file, [...rootCertificates, extra].join("\n"));
  return { GIT_SSL_CAINFO: file };
}
