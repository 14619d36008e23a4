import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { dialAllowed } from "#egress";
import type { Connect } from "#links";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import { masked } from "./authorization.js";
import { type GitAddress, isHttp, originOf, parseGitAddress } from "./git-address.js";
import { git, GitFailure, missingProgram } from "./git-process.js";
import { daemonTransport, httpTransport, type Route, sshTransport, type Transport } from "./git-transport.js";
import { Refs } from "./refs.js";
import { type Relay, withRelays } from "./relays.js";
import { withResponse } from "./web.js";

const LISTING_MS = 60_000;
const CONNECT_MS = 30_000;

/** For git's own protocol. Over HTTP and SSH, the programs give up on a silent server by themselves. */
const SILENCE_MS = 120_000;

const REDIRECTED = /returned error: 30[12378]/;
const UNAUTHORIZED =
  /could not read (username|password)|authentication failed|returned error: 40[13]|permission denied \(/i;
const UNREACHABLE =
  /could not resolve|(failed|unable) to connect|connection (refused|reset|timed out|closed)|early EOF|RPC failed; curl|operation too slow/i;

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
export async function askRemote(remote: Remote, command: RemoteCommand, silenceMs = SILENCE_MS): Promise<string> {
  // The path of a Unix socket has to be short.
  const folder = await mkdtemp(join(tmpdir(), "windrow-git-"));
  const ask = async (relay: Relay): Promise<string> => {
    await relay(remote.agent, join(folder, "agent"));
    const server = remote.server ?? dialerFor(remote.address);
    const route = { address: remote.address, folder, localPort: await relay(server) };
    try {
      return await askOnce(remote, route, command);
    } catch (error) {
      const isRedirect = error instanceof GitFailure && REDIRECTED.test(error.complaint);
      const address = isRedirect ? await newAddress(remote, route, command.signal) : undefined;
      if (!address) throw error;
      if (originOf(address) === originOf(remote.address)) return askOnce(remote, { ...route, address }, command);
      return askOnce({ address, knownHosts: "" }, { address, folder }, command);
    }
  };
  try {
    return await withRelays(ask, remote.address.scheme === "git" ? silenceMs : undefined);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** git and ssh would look the name up by themselves, and ask no deny list. */
function dialerFor(address: GitAddress): Connect | undefined {
  if (isHttp(address)) return undefined;
  return () =>
    dialAllowed(address.hostname, address.port, AbortSignal.timeout(CONNECT_MS)).catch((cause: unknown) => {
      if (cause instanceof InputError) throw cause;
      throw new InfrastructureError(`git error: ${address.url}: unable to connect: ${messageOf(cause)}`, { cause });
    });
}

async function askOnce(remote: Remote, route: Route, command: RemoteCommand): Promise<string> {
  const { options, refs = [], cwd = route.folder, signal } = command;
  const { url, config, env } = await transportOf(remote, route);
  const allowed = { ...env, GIT_ALLOW_PROTOCOL: isHttp(remote.address) ? "http:https" : remote.address.scheme };
  return git([...options, "--", url, ...refs], { cwd, signal, config, env: allowed }).catch((error: unknown) => {
    throw error instanceof GitFailure ? explained(error, remote, url) : error;
  });
}

async function transportOf({ address, authorization, knownHosts }: Remote, route: Route): Promise<Transport> {
  if (isHttp(address)) return httpTransport(route, authorization);
  return address.scheme === "ssh"
    ? sshTransport(route, join(route.folder, "agent"), knownHosts)
    : daemonTransport(route);
}

/** Where the repository's redirects end. */
async function newAddress(remote: Remote, { localPort }: Route, signal: AbortSignal): Promise<GitAddress | undefined> {
  const url = new URL(`${remote.address.url.replace(/\/$/, "")}/info/refs?service=git-upload-pack`);
  const asked = { url, authorization: remote.authorization, localPort, signal };
  const { origin, pathname } = await withResponse(asked, (response) => Promise.resolve(response.url));
  if (!pathname.endsWith("/info/refs")) return undefined;
  return parseGitAddress(origin + pathname.slice(0, -"/info/refs".length));
}

function explained({ status, complaint }: GitFailure, { address, authorization }: Remote, usedUrl: string): Error {
  if (/\bssh: (command )?not found/.test(complaint)) return missingProgram("ssh");
  const said = masked(complaint, authorization).replaceAll(usedUrl, address.url);
  if (UNAUTHORIZED.test(complaint)) {
    const detail = said.replace(/^fatal: could not read (Username|Password).*/m, "").trim();
    return new InputError(`git error: authentication failed for ${address.url}${detail && `: ${detail}`}`);
  }
  if (status === null || UNREACHABLE.test(complaint))
    return new InfrastructureError(`git error: ${address.url}: ${said}`);
  return new GitFailure(status, complaint, `${address.url}: ${said}`);
}
