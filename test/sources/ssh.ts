import { gitOverSsh, makeKey, makeRepository, startAgent } from "./git-servers.js";

export function sshCases(rig) {
  const { api, ask, asClient, listen, root, folder } = rig;
  const readme = (repository) => repository.head().tree().file("README").contents();
  let hostKey, otherKey, agents, sample, port, url;
  const known = (key) => `[127.0.0.1]:${port} ${key.publicText}`;
  const withAgent = (agent, sshKnownHosts?) =>
    api.dag.git(url, { sshAuthSocket: api.dag.host().unixSocket(agent.path), sshKnownHosts });

  beforeAll(async () => {
    const userKey = makeKey(folder());
    [hostKey, otherKey] = [makeKey(folder()), makeKey(folder())];
    agents = { right: await startAgent(folder(), userKey), wrong: await startAgent(folder(), otherKey) };
    sample = makeRepository(root);
    port = await listen(gitOverSsh(root, hostKey, userKey));
    url = `ssh://127.0.0.1:${port}/${sample.name}`;
  });
  afterAll(() => Object.values(agents).forEach((agent) => agent.stop()));

  test("the agent that is given logs in, also for submodules", async () => {
    const inner = makeRepository(root, { name: "inner" });
    sample.addSubmodules({ inner: [`../${inner.name}`, inner.first] });
    const repository = withAgent(agents.right, `\ufeff${known(hostKey)}\r\n`);
    expect(await repository.head().tree().file("inner/name").contents()).toBe("inner");
    expect(await repository.url()).toBe(url.replace("//", "//git@"));
  });

  test("an address in scp's style reaches a service, whose key is known by its name", async () => {
    const service = api.dag.host().service([{ backend: port, frontend: 22 }], { host: "127.0.0.1" });
    const options = {
      experimentalServiceHost: service.withHostname("git.invalid"),
      sshAuthSocket: api.dag.host().unixSocket(agents.right.path),
      sshKnownHosts: `git.invalid ${hostKey.publicText}`,
    };
    expect(await readme(api.dag.git(`git@git.invalid:${sample.name}`, options))).toBe("one");
  });

  test("a wrong key on either side, or no agent, is an error", async () => {
    await expect(readme(withAgent(agents.right, known(otherKey)))).rejects.toThrow("Host key verification failed");
    await expect(readme(withAgent(agents.wrong))).rejects.toThrow("authentication failed");
    await expect(readme(withAgent({ path: `${folder()}/none` }))).rejects.toThrow("/none");
    await expect(ask(`{ git(url: "${url}") { tags } }`)).rejects.toThrow("not supported without an SSH socket");
  });

  test("the client's own agent and known hosts stand in, also for an address with no scheme", async () => {
    const variables = { SSH_AUTH_SOCK: agents.right.path };
    const bare = (dag) => dag.git(url.replace("ssh://", "")).head().tree({ depth: 2 }).file("README").contents();
    expect((await asClient(bare, { ".ssh/known_hosts": known(hostKey) }, variables)).result).toBe("one");
    const refused = (dag) => expect(dag.git(url).tags()).rejects.toThrow("Host key verification failed");
    await asClient(refused, { ".ssh/known_hosts": known(otherKey) }, variables);
  });
}
