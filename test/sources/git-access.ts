import { Redis } from "ioredis";
import { failureOf } from "../api/api.js";
import { unique } from "../support/farm.js";
import { readFiles } from "../support/folders.js";
import { makeRepository, smartHttp } from "./git-servers.js";
import { basic, guarded } from "./web-server.js";

export function gitAccessCases(rig) {
  const { api, ask, asClient, serve, root, certificate, exported } = rig;
  const readme = (repository) => repository.head().tree().file("README").contents();
  const secret = (text) => api.dag.setSecret("secret", text);
  const password = unique();
  let sample, server, url;

  beforeAll(async () => {
    sample = makeRepository(root);
    server = await serve(guarded(basic("me", password), smartHttp(root)));
    url = `${server.url}/${sample.name}`;
  });

  test("a token, a header or the URL logs in, and is kept nowhere", async () => {
    const ways = [
      api.dag.git(url, { httpAuthUsername: "me", httpAuthToken: secret(`${password}\n`) }),
      api.dag.git(url, { httpAuthHeader: secret(basic("me", password)) }),
      api.dag.git(url.replace("//", `//me:${password}@`)),
    ];
    const kept = [];
    for (const [index, way] of ways.entries()) {
      const files = readFiles(await exported(way.head().tree({ depth: index + 1 })));
      expect([files.README, await way.url()]).toEqual(["one", url]);
      kept.push(files);
    }
    const redis = new Redis(api.farm.redis.url);
    const records = await redis.mget(await redis.keys("*:record:*")).finally(() => redis.disconnect());
    const all = JSON.stringify([kept, records, await api.session.job()]);
    expect(records.join()).toContain(url);
    expect(all).not.toContain(password);
    expect(all).not.toContain(btoa(`me:${password}`));
  });

  test("a session that cannot log in gets nothing that is cached, even by its commit or its ID", async () => {
    const mine = api.dag.git(url, { httpAuthUsername: "me", httpAuthToken: secret(password) }).commit(sample.first);
    await mine.tree().sync();
    await expect(ask(`{ git(url: "${url}") { commit(id: "${sample.first}") { tree { entries } } } }`)).rejects.toThrow(
      "git error: authentication failed",
    );
    await expect(ask(`{ loadGitRefFromID(id: "${await mine.id()}") { tree { entries } } }`)).rejects.toThrow(
      "belongs to another session",
    );
    const { message } = await failureOf(readme(api.dag.git(url, { httpAuthToken: secret("mistyped") })));
    expect(message).toContain("authentication failed");
    expect(message).not.toContain(btoa("x-access-token:mistyped"));
    expect(server.seen.map((each) => each.authorization)).not.toContain(basic("farm", "farm"));
  });

  test("a token alone in the URL logs in", async () => {
    const { port } = await serve(guarded(basic("token", ""), smartHttp(root)));
    expect(await ask(`{ git(url: "http://token@127.0.0.1:${port}/${sample.name}") { branches } }`)).toEqual(["main"]);
  });

  test("the client's credential helper, or else its .netrc, answers for a server that wants a login, and for no other", async () => {
    const open = await serve(smartHttp(root));
    const third = await serve(guarded(basic("you", "netrc"), smartHttp(root)));
    const files = {
      ".gitconfig": `[credential "${server.url}"]\n\thelper = "!f() { echo username=me; echo password=${password}; }; f"\n`,
      ".netrc": "machine 127.0.0.1 login you password netrc\n",
    };
    const all = (dag) =>
      Promise.all([server, open, third].map((each) => readme(dag.git(`${each.url}/${sample.name}`))));
    expect((await asClient(all, files)).result).toEqual(["one", "one", "one"]);
    expect(new Set(open.seen.map((each) => each.authorization))).toEqual(new Set([undefined]));
  });

  test("a redirect keeps the token within its origin alone", async () => {
    const other = await serve(smartHttp(root));
    const moves = { "/renamed/": `/${sample.name}/`, "/away/": `${other.url}/${sample.name}/` };
    const first = await serve(
      guarded("Bearer t", (request, response) => {
        const [from, to] = Object.entries(moves).find(([path]) => request.url.startsWith(path)) ?? [];
        if (from) response.writeHead(301, { location: request.url.replace(from, to) }).end();
        else smartHttp(root)(request, response);
      }),
    );
    for (const path of ["renamed", "away"]) {
      expect(await readme(api.dag.git(`${first.url}/${path}`, { httpAuthHeader: secret("Bearer t") }))).toBe("one");
    }
    expect(new Set(other.seen.map((each) => each.authorization))).toEqual(new Set([undefined]));
  });

  test("an address with no scheme is tried as HTTPS, with the farm's authorities", async () => {
    const { port } = await serve(smartHttp(root), certificate);
    const repository = api.dag.git(`127.0.0.1:${port}/${sample.name}`);
    expect([await repository.url(), await readme(repository)]).toEqual([
      `https://127.0.0.1:${port}/${sample.name}`,
      "one",
    ]);
    await expect(ask(`{ git(url: "127.0.0.1:${port}/none") { url } }`)).rejects.toThrow(
      /failed to determine Git URL protocol.*not found.*without an SSH socket/s,
    );
  });

  test("the farm's proxy is used", async () => {
    expect(await readme(api.dag.git(`http://git.invalid/${sample.name}`))).toBe("one");
    const tree = 'head { tree { file(path: "README") { contents } } }';
    expect(await ask(`{ git(url: "https://secure.invalid/${sample.name}") { ${tree} } }`)).toBe("one");
  });
}
