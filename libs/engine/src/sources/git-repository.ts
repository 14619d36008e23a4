import {
  type GitLogin,
  type GitRef,
  type GitRepository,
  InputError,
  messageOf,
  type Secret,
  type Service,
  type Socket,
} from "#pipeline";
import {
  basicAuthorization,
  type GitAddress,
  gitCandidates,
  headerValue,
  originOf,
  type Refs,
  userinfoParts,
} from "#sources";
import type { Session } from "../session.js";
import { openRepository } from "./git-access.js";

export interface GitOptions {
  /** By default true. */
  readonly keepGitDir?: boolean;
  readonly sshKnownHosts?: string;
  readonly sshAuthSocket?: Socket;
  readonly httpAuthUsername?: string;
  readonly httpAuthToken?: Secret;
  readonly httpAuthHeader?: Secret;
  readonly service?: Service;
}

/** The server is asked only if the address has no scheme, to learn which it takes. */
export async function gitRepository(session: Session, url: string, options: GitOptions = {}): Promise<GitRepository> {
  const { keepGitDir = true, sshKnownHosts: knownHosts = "", sshAuthSocket: agent, service } = options;
  const candidates = gitCandidates(url);
  const login = await loginFor(session, candidates[0], options);
  const faults: string[] = [];
  for (const { url } of candidates) {
    const repository = { type: "GitRepository", url, keepGitDir, knownHosts, login, agent, service } as const;
    try {
      if (candidates.length > 1) await openRepository(session, repository);
      return repository;
    } catch (error) {
      session.signal.throwIfAborted();
      faults.push(messageOf(error));
    }
  }
  throw new InputError(`failed to determine Git URL protocol:\n${faults.join("\n")}`);
}

/** The repository's refs, as they were when the session first asked. */
export async function gitRefs(session: Session, repository: GitRepository): Promise<Refs> {
  return (await openRepository(session, repository)).refs;
}

/** `name` is a commit, a branch, a tag, a full ref or HEAD. */
export async function gitRef(session: Session, repository: GitRepository, name: string): Promise<GitRef> {
  return { type: "GitRef", repository, ...(await gitRefs(session, repository)).find(name) };
}

/** A token wins over a header, and either over what the URL holds. */
export async function loginFor(
  { secrets }: Session,
  address: GitAddress,
  { httpAuthUsername, httpAuthToken, httpAuthHeader }: GitOptions,
): Promise<GitLogin | undefined> {
  const login = (header: string, nameOnly = false): GitLogin => ({
    origin: originOf(address),
    authorization: secrets.set("git login", header),
    nameOnly,
  });
  const [nameInUrl, password] = userinfoParts(address.userinfo ?? "");
  const username = httpAuthUsername || nameInUrl;
  if (httpAuthToken) {
    const token = (await secrets.plaintextOf(httpAuthToken)).toString().replace(/\r?\n$/, "");
    const usual = address.hostname === "bitbucket.org" ? "x-token-auth" : "x-access-token";
    return login(basicAuthorization(username || usual, token));
  }
  if (httpAuthHeader) return login(headerValue(await secrets.plaintextOf(httpAuthHeader), "httpAuthHeader"));
  return username || password ? login(basicAuthorization(username, password), password === "") : undefined;
}
