import { unique } from "../support/farm.js";
import { gitDaemon, makeRepository, smartHttp } from "./git-servers.js";

export function serviceCases({ api, ask, serve, listen, root, certificate }) {
  const readme = (repository) => repository.head().tree().file("README").contents();
  const webServer = (files) =>
    api.base
      .withDirectory("/www", files)
      .withExposedPort(8080)
      .asService({ args: ["httpd", "-f", "-p", "8080", "-h", "/www"] });
  const onClient = (backend, frontend) => api.dag.host().service([{ backend, frontend }], { host: "127.0.0.1" });

  test("a container serves a file, and a repository with a submodule", async () => {
    const [top, inner] = [makeRepository(root), makeRepository(root, { name: "inner" })];
    top.addSubmodules({ inner: ["../inner", inner.first] });
    let files = api.tree({ file: "served" });
    for (const [name, { git, folder }] of Object.entries({ top, inner })) {
      git("update-server-info");
      files = files.withDirectory(name, api.dag.host().directory(`${folder}/.git`));
    }
    const experimentalServiceHost = webServer(files);
    const base = `http://${await experimentalServiceHost.hostname()}:8080`;
    expect(await api.dag.http(`${base}/file`, { experimentalServiceHost }).contents()).toBe("served");
    const tree = api.dag.git(`${base}/top`, { experimentalServiceHost }).head().tree();
    expect(await tree.file("inner/name").contents()).toBe("inner");
  });

  test("one that is running is reached by its name, and by its own session alone", async () => {
    await webServer(api.tree({ "a.txt": "mine" }))
      .withHostname("mine.invalid")
      .start();
    const url = "http://mine.invalid:8080/a.txt";
    expect(await api.dag.http(url).contents()).toBe("mine");
    expect(await ask(`{ http(url: "${url}") { contents } }`)).toBe("by proxy");
  });

  test("HTTPS and git's own protocol reach it under its name", async () => {
    const { name } = makeRepository(root);
    const server = await serve(smartHttp(root), certificate);
    const secure = { experimentalServiceHost: onClient(server.port, 443).withHostname("secure.invalid") };
    expect(await readme(api.dag.git(`https://secure.invalid/${name}`, secure))).toBe("one");
    expect(await api.dag.http(`https://secure.invalid/${name}/HEAD`, secure).contents()).toContain("refs/heads/main");
    expect(new Set(server.seen.map(({ host }) => host))).toEqual(new Set(["secure.invalid"]));

    const experimentalServiceHost = onClient(await listen(gitDaemon(root)), 9418).withHostname("daemon.invalid");
    expect(await readme(api.dag.git(`git://daemon.invalid/${name}`, { experimentalServiceHost }))).toBe("one");
  });

  test("one that fails to start fails the fetch with its output, whichever host the URL has", async () => {
    const word = unique();
    const experimentalServiceHost = api.base
      .withExposedPort(80)
      .asService({ args: ["sh", "-c", `echo ${word}; exit 3`] });
    const { url } = await serve((_request, response) => response.end());
    await expect(api.dag.http(url, { experimentalServiceHost }).size()).rejects.toThrow(word);
  });
}
