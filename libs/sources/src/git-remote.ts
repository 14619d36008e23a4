import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InfrastructureError, InputError } from "#pipeline";
import { masked } from "./authorization.js";
import { type GitAddress, isHttp, originOf, parseGitAddress } from "./git-address.js";
import { git, GitFailure, missingProgram } from "./git-process.js";
import { daemonTransport, httpTransport, type Route, sshTransport, type Transport } from "./git-transport.js";
import { Refs } from "./refs.js";
import { type Connect, relay } from "./relay.js";
import { withResponse } from "./web.js";

const LISTING_MS = 120_000;

const REDIRECTED = /returned error: 30[12378]/;
const UNAUTHORIZED = /could not read (username|password)|authentication failed|returned error: 40[13]|permission denied \(/i;
const UNREACHABLE = /could not resolve|(failed|unable) to connect|connection (refused|reset|timed out|closed)|early EOF|RPC failed; curl|operation too slow/i;

/** A repository, with all that it takes to reach it. */
export interface Remote {
  readonly address: GitAddress;
  readonly authorization?: string;
  readonly agent?: Connect;
  readonly knownHosts: string;
  /** Reaches the address's server, in place of its name and port. */
  readonly server?: Connect;
}

export interface RemoteCommand {
  /** What comes before and after the repository's URL. */
  readonly options: readonly string[];
  readonly refs?: readonly string[];
  readonly cwd?: string;
  readonly signal: AbortSignal;
}

export async function listRefs(remote: Remote, signal: AbortSignal): Promise<Refs> {
  const late = new AbortController();
  const message = `git error: ${remote.address.url} did not list its refs in ${LISTING_MS / 1000} seconds`;
  const timer = setTimeout(() => late.abort(new InfrastructureError(message)), LISTING_MS);
  try {
    const options = ["ls-remote", "--symref"];
    return new Refs(await askRemote(remote, { options, signal: AbortSignal.any([signal, late.signal]) }));
  } finally {
    clearTimeout(timer);
  }
}

/** Runs a git command that talks to the repository, and gives its output. */
export async function askRemote(remote: Remote, command: RemoteCommand, hasMoved = false): Promise<string> {
  const { options, refs = [], signal } = command;
  const { address } = remote;
  // The path of a Unix socket has to be short.
  const folder = await mkdtemp(join(tmpdir(), "windrow-git-"));
  const relays: Awaited<ReturnType<typeof relay>>[] = [];
  try {
    if (remote.server) relays.push(await relay(remote.server));
    const route = { address, folder, localPort: relays[0]?.port };
    if (remote.agent) relays.push(await relay(remote.agent, join(folder, "agent")));
    const { url, config, env } = await transportOf(remote, route);
    const allowed = { ...env, GIT_ALLOW_PROTOCOL: isHttp(address) ? "http:https" : address.scheme };
    try {
      return await git([...options, "--", url, ...refs], { cwd: command.cwd ?? folder, signal, config, env: allowed });
    } catch (error) {
      if (!(error instanceof GitFailure)) throw error;
      const moved = !hasMoved && REDIRECTED.test(error.complaint) && (await redirected(remote, route, signal));
      if (moved) return await askRemote(moved, command, true);
      throw explained(error, remote, url);
    }
  } finally {
    for (const each of relays) each.close();
    await rm(folder, { recursive: true, force: true });
  }
}

async function transportOf({ address, authorization, knownHosts }: Remote, route: Route): Promise<Transport> {
  if (isHttp(address)) return httpTransport(route, authorization);
  return address.scheme === "ssh" ? sshTransport(route, join(route.folder, "agent"), knownHosts) : daemonTransport(route);
}

/** Where the repository has moved to. Its login and its route follow only within one origin. */
async function redirected(remote: Remote, { localPort }: Route, signal: AbortSignal): Promise<Remote | undefined> {
  const url = new URL(`${remote.address.url.replace(/\/$/, "")}/info/refs?service=git-upload-pack`);
  const asked = { url, authorization: remote.authorization, localPort, signal };
  const { origin, pathname } = await withResponse(asked, (response) => Promise.resolve(response.url));
  if (!pathname.endsWith("/info/refs")) return undefined;
  const address = parseGitAddress(origin + pathname.slice(0, -"/info/refs".length));
  return origin === originOf(remote.address) ? { ...remote, address } : { address, knownHosts: "" };
}

function explained({ status, complaint }: GitFailure, { address, authorization }: Remote, usedUrl: string): Error {
  if (/\bssh: (command )?not found/.test(complaint)) return missingProgram("ssh");
  const said = masked(complaint, authorization).replaceAll(usedUrl, address.url);
  if (UNAUTHORIZED.test(complaint)) {
    const detail = said.replace(/^fatal: could not read (Username|Password).*/m, "").trim();
    return new InputError(`git error: authentication failed for ${address.url}${detail && `: ${detail}`}`);
  }
  if (status === null || UNREACHABLE.test(complaint)) return new InfrastructureError(`git error: ${address.url}: ${said}`);
  return new GitFailure(status, `${address.url}: ${said}`);
}
