import { type Datum, pack, unpack } from "#modules";
import type { GitRepository, Value } from "#pipeline";
import { originOf } from "#sources";
import type { Session } from "../session.js";
import { openRepository } from "../sources/git-access.js";

/**
 * A function cannot ask the client for a login, so a repository that it is passed brings the one that opened it. A
 * whole repository also says what its refs were, so that a push is a changed argument.
 */
export async function withGitOpened(session: Session, datum: Datum): Promise<Datum> {
  const { json, values } = pack(datum);
  const opened = async (value: Value): Promise<Value> => {
    if (value.type === "GitRepository") return open(session, value);
    if (value.type !== "GitRef") return value;
    return { ...value, repository: { ...(await open(session, value.repository)), refs: undefined } };
  };
  return values.length === 0 ? datum : unpack({ json, values: await Promise.all(values.map(opened)) });
}

async function open(session: Session, repository: GitRepository): Promise<GitRepository> {
  const { address, authorization, agent, knownHosts, refs } = await openRepository(session, repository);
  return {
    ...repository,
    login: authorization ? { origin: originOf(address), authorization, nameOnly: false } : repository.login,
    agent: agent?.to === "socket" ? agent.socket : repository.agent,
    knownHosts: knownHosts || repository.knownHosts,
    refs: refs.digest(),
  };
}
