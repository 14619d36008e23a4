import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Connect } from "#links";
import { type GitLogin, type GitRepository, InputError, type Link, type Secret } from "#pipeline";
import type { GitAccess } from "#protocol";
import {
  basicAuthorization,
  basicParts,
  type GitAddress,
  isHttp,
  listRefs,
  originOf,
  parseGitAddress,
  Refs,
} from "#sources";
import { remembered } from "../journal.js";
import type { Session } from "../session.js";
import { serverLink } from "./server.js";

const clientAnswer: z.ZodType<GitAccess> = z.object({
  login: z.object({ username: z.string(), password: z.string() }).optional(),
  agent: z.string().optional(),
  knownHosts: z.string().optional(),
});

interface Way {
  readonly address: GitAddress;
  readonly knownHosts: string;
  readonly authorization?: Secret;
  readonly agent?: Link;
  readonly server?: Link;
}

/** A repository that has let this session in: the way that worked, and the refs that it showed. */
export interface OpenRepository extends Way {
  readonly refs: Refs;
  /** Set for a service, as another session's of the same name may be a different one. */
  readonly scope?: string;
}

/** Lists the refs, once in the session. Nothing of a repository is given out before this has succeeded. */
export async function openRepository(session: Session, repository: GitRepository): Promise<OpenRepository> {
  const { url, knownHosts, agent, login, service } = repository;
  const address = parseGitAddress(url);
  const server = await serverLink(session, address.hostname, address.port, service);
  const way = { address, server, knownHosts: "" };
  const question = ["git", url, knownHosts, agent, login, server !== undefined];
  const open = async (): Promise<OpenRepository> => {
    if (address.scheme === "ssh") return list(session, await sshWay(session, way, repository));
    if (!isHttp(address)) return list(session, way);
    return listOverHttp(session, way, login?.origin === originOf(address) ? login : undefined);
  };
  return remembered(session, question, open, {
    toNote: (opened) => ({ ...opened, refs: opened.refs.listing }),
    fromNote: (noted) => ({ ...noted, refs: new Refs(noted.refs) }),
  });
}

async function sshWay(session: Session, way: Way, given: GitRepository): Promise<Way> {
  const { hostname, port, url } = way.address;
  const own = given.agent && given.knownHosts ? {} : await askClient(session, `ssh://${hostname}:${port}`);
  const socket = given.agent ?? (own.agent && session.sockets.at(own.agent));
  if (!socket) {
    throw new InputError(
      `${url}: SSH URLs are not supported without an SSH socket: pass sshAuthSocket, or set SSH_AUTH_SOCK for windrow`,
    );
  }
  // What the client knows of a name is not about a service that has that name.
  const knownHosts = given.knownHosts || (way.server ? "" : (own.knownHosts ?? ""));
  return { ...way, knownHosts, agent: { to: "socket", socket } };
}

/** A login is the only one that is tried. Without one, the client is asked only if the server turns a stranger away. */
async function listOverHttp(session: Session, way: Way, login: GitLogin | undefined): Promise<OpenRepository> {
  if (login && !login.nameOnly) return list(session, { ...way, authorization: login.authorization });
  const fromClient = async (): Promise<Secret | undefined> => {
    const url = new URL(way.address.url);
    const header = login && (await session.secrets.plaintextOf(login.authorization)).toString();
    url.username = encodeURIComponent(basicParts(header ?? "")?.[0] ?? "");
    const found = (await askClient(session, url.href)).login;
    return found && session.secrets.set("git login", basicAuthorization(found.username, found.password));
  };
  let attempt = list(session, way);
  for (const next of [fromClient, () => Promise.resolve(login?.authorization)]) {
    attempt = attempt.catch(async (error: unknown) => {
      const authorization = error instanceof InputError ? await next() : undefined;
      if (!authorization) throw error;
      return list(session, { ...way, authorization });
    });
  }
  return attempt;
}

async function list(session: Session, way: Way): Promise<OpenRepository> {
  const connectTo = (link?: Link): Connect | undefined => link && (() => session.links.connect(link));
  const authorization = way.authorization && (await session.secrets.plaintextOf(way.authorization)).toString();
  const remote = { ...way, authorization, agent: connectTo(way.agent), server: connectTo(way.server) };
  return { ...way, refs: await listRefs(remote, session.signal), scope: way.server && randomUUID() };
}

async function askClient({ client }: Session, url: string): Promise<GitAccess> {
  return client ? clientAnswer.parse(await client.gitAccess({ url })) : {};
}
