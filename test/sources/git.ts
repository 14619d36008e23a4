import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { failureOf } from "../api/api.js";
import { unique, until } from "../support/farm.js";
import { readFiles } from "../support/folders.js";
import { dumbHttp, gitDaemon, gitIn, makeRepository, smartHttp } from "./git-servers.js";

export function gitCases(rig) {
  const { api, ask, serve, listen, root, exported } = rig;
  const urlOf = ({ name }) => `${rig.open.url}/${name}`;
  const found = async (ref) => [await ref.ref(), await ref.commit()];
  let sample, commits, side, repository;

  beforeAll(() => {
    sample = makeRepository(root, { README: "one\n", "bin/run": unique(), link: "-> README" });
    chmodSync(join(sample.folder, "bin/run"), 0o755);
    commits = [sample.first, ...["two", "three", "four"].map((text) => sample.commit({ README: `${text}\n` }))];
    sample.git("tag", "-a", "-m", "first", "v1.9.0", commits[0]);
    sample.git("tag", "-a", "-m", "third", "v1.10", commits[2]);
    sample.git("tag", "sdk/v9.0.0", commits[1]);
    sample.git("checkout", "-q", "-b", "side", commits[1]);
    side = sample.commit({ side: "" });
    sample.git("tag", "v1.10.0-rc.1");
    sample.git("checkout", "-q", "main");
    sample.git("tag", "side", commits[0]);
    sample.git("update-ref", "refs/pull/7/head", side);
    repository = api.dag.git(urlOf(sample));
  });

  test("names lead to commits", async () => {
    const main = ["refs/heads/main", commits[3]];
    for (const [ref, expected] of [
      [repository.head(), main],
      [repository.branch("main"), main],
      [repository.branch("refs/heads/main"), main],
      [repository.ref("side"), ["refs/heads/side", side]],
      [repository.tag("side"), ["refs/tags/side", commits[0]]],
      [repository.ref("v1.9.0"), ["refs/tags/v1.9.0", commits[0]]],
      [repository.ref("pull/7/head"), ["refs/pull/7/head", side]],
      [repository.commit(commits[1]), [commits[1], commits[1]]],
      [repository.latestVersion(), ["refs/tags/v1.10", commits[2]]],
    ]) {
      expect(await found(ref)).toEqual(expected);
    }
    expect(await repository.url()).toBe(urlOf(sample));
    expect(await repository.branches()).toEqual(["main", "side"]);
    expect(await repository.branches({ patterns: ["m*"] })).toEqual(["main"]);
    expect(await repository.tags({ patterns: ["refs/tags/v*0", "sdk/*"] })).toEqual(["sdk/v9.0.0", "v1.10", "v1.9.0"]);
  });

  test("what is not there is an error that names it", async () => {
    const missing = "0123456789".repeat(4);
    await expect(repository.tag("main").commit()).rejects.toThrow('does not contain ref "refs/tags/main"');
    await expect(repository.branch("v1.10").commit()).rejects.toThrow('does not contain ref "refs/heads/v1.10"');
    await expect(repository.ref("--help").commit()).rejects.toThrow('does not contain ref "--help"');
    await expect(repository.commit("main").commit()).rejects.toThrow('invalid commit SHA: "main"');
    await expect(repository.commit(missing).tree().sync()).rejects.toThrow(`does not contain the commit ${missing}`);
    await expect(api.dag.git(`${rig.open.url}/none`).tags()).rejects.toThrow(/git error: .*none.*not found/s);
    for (const local of [sample.folder, `file://${sample.folder}`]) {
      await expect(api.dag.git(local).tags()).rejects.toThrow("is not the address of a git repository");
    }
  });

  test("a tree is a clean checkout of one commit, with no tags", async () => {
    const copy = await exported(repository.head().tree());
    expect(gitIn(copy, "status", "--porcelain", "--branch")).toBe("## main");
    expect(gitIn(copy, "log", "--format=%H")).toBe(commits[3]);
    expect(gitIn(copy, "for-each-ref", "--format=%(refname)")).toBe("refs/heads/main");
    expect(gitIn(copy, "remote", "get-url", "origin")).toBe(urlOf(sample));
    expect(gitIn(copy, "fsck")).toBe("");
    expect(readFiles(copy)).toMatchObject({ README: "four\n", link: "-> README" });
    const [run, readme] = ["bin/run", "README"].map((path) => statSync(join(copy, path)));
    expect([run.mode & 0o777, readme.mode & 0o777, readme.mtimeMs]).toEqual([0o755, 0o644, 1000]);
    expect(await repository.tag("v1.9.0").tree().file(".git/HEAD").contents()).toBe(`${commits[0]}\n`);
  });

  test("discardGitDir and keepGitDir each leave out .git", async () => {
    const files = ["README", "bin/", "link"];
    expect(await repository.head().tree({ discardGitDir: true }).entries()).toEqual(files);
    expect(await api.dag.git(urlOf(sample), { keepGitDir: false }).head().tree().entries()).toEqual(files);
  });

  test("depth says how much history there is, and includeTags adds its tags", async () => {
    const historyOf = async (ref, options) => {
      const copy = await exported(ref.tree(options));
      return [
        gitIn(copy, "rev-list", "--count", "HEAD"),
        gitIn(copy, "tag", "--format=%(refname:lstrip=2) %(objecttype)"),
      ];
    };
    expect(await historyOf(repository.head(), { depth: -1 })).toEqual(["4", ""]);
    expect(await historyOf(repository.head(), { depth: 2, includeTags: true })).toEqual(["2", "v1.10 tag"]);
    expect(await historyOf(repository.tag("v1.10"), { depth: 99, includeTags: true })).toEqual([
      "3",
      "sdk/v9.0.0 commit\nside commit\nv1.10 tag\nv1.9.0 tag",
    ]);
  });

  test("a session keeps what it has resolved, and the next sees a moved branch and a new tag", async () => {
    const moving = makeRepository(root);
    const next = (field) => ask(`{ git(url: "${urlOf(moving)}") { head { tree(includeTags: true) { ${field} } } } }`);
    const head = api.dag.git(urlOf(moving)).head();
    expect(await head.commit()).toBe(moving.first);
    moving.commit({ README: "moved" });
    expect(await head.tree().file("README").contents()).toBe("one");
    expect(await next('file(path: "README") { contents }')).toBe("moved");
    moving.git("tag", "late");
    expect(await next('entries(path: ".git/refs/tags")')).toEqual(["late"]);
  });

  test("many sessions fetch a commit once", async () => {
    const shared = makeRepository(root);
    const query = `{ git(url: "${urlOf(shared)}") { head { tree { digest } } } }`;
    const fetches = () => api.farm.metric("windrow_steps_total", { kind: "git", outcome: "executed" });
    const before = await fetches();
    const digests = [...(await Promise.all([ask(query), ask(query), ask(query)])), await ask(query)];
    expect(new Set(digests).size).toBe(1);
    expect((await fetches()) - before).toBe(1);
  });

  test.each([1, 0])("a checkout of depth %i is the same however the server has packed it", async (depth) => {
    const long = Array.from({ length: 200 }, unique).join("\n");
    const packed = makeRepository(root, { a: long, b: `${long}b` });
    packed.commit({ a: `${long}a` });
    // includeTags makes another key, and there are no tags to add.
    const digest = (includeTags) =>
      ask(
        `{ git(url: "${urlOf(packed)}") { head { tree(depth: ${depth}, includeTags: ${includeTags}) { digest } } } }`,
      );
    const first = await digest(false);
    packed.git("config", "core.compression", "0");
    packed.git("repack", "-adFq");
    expect(await digest(true)).toBe(first);
  });

  test("commonAncestor works within a repository and across two", async () => {
    const fork = makeRepository(root);
    fork.git("fetch", "-q", sample.folder, "main");
    fork.git("checkout", "-q", "-b", "work", commits[2]);
    fork.commit({ work: "" });
    const [main, other] = [repository.branch("main"), api.dag.git(urlOf(fork))];
    const base = main.commonAncestor(repository.branch("side"));
    expect([...(await found(base)), await base.tree().file("README").contents()]).toEqual([
      commits[1],
      commits[1],
      "two\n",
    ]);
    expect(await main.commonAncestor(other.branch("work")).commit()).toBe(commits[2]);
    await expect(main.commonAncestor(other.branch("main")).commit()).rejects.toThrow("have no common ancestor");
  });

  test.each([
    ["a plain web server", async () => (await serve(dumbHttp(root))).url],
    ["a server of the old protocol", async () => (await serve(smartHttp(root, { old: true }))).url],
    ["git's daemon", async () => `git://127.0.0.1:${await listen(gitDaemon(root))}`],
  ])("%s serves a commit that no ref names", async (_name, start) => {
    const plain = makeRepository(root);
    const [middle] = ["two", "three"].map((text) => plain.commit({ README: text }));
    plain.git("update-server-info");
    const copy = await exported(
      api.dag
        .git(`${await start()}/${plain.name}`)
        .commit(middle)
        .tree(),
    );
    expect([gitIn(copy, "log", "--format=%H"), readFileSync(join(copy, "README"), "utf8")]).toEqual([middle, "two"]);
  });

  test("a failed fetch is not cached, and a caller that leaves ends it", async () => {
    let handle = (_request, response) => response.writeHead(500).end();
    const server = await serve((request, response) => handle(request, response));
    const url = `${server.url}/${sample.name}`;
    const head = api.dag.git(url).head();
    await expect(head.commit()).rejects.toThrow("500");
    handle = smartHttp(root);
    await head.commit();
    handle = (_request, response) => response.writeHead(500).end();
    await expect(head.tree().sync()).rejects.toThrow("500");

    let stalled;
    const scratch = join(api.farm.folder, "worker-1", "scratch");
    const isFetching = () => readdirSync(scratch).some((name) => name.startsWith("git-"));
    handle = (request, response) => (isFetching() ? (stalled = response) : smartHttp(root)(request, response));
    const leaving = new AbortController();
    const asked = api.farm.query(`{ git(url: "${url}") { head { tree { sync } } } }`, {}, { signal: leaving.signal });
    await until(() => stalled);
    leaving.abort();
    await failureOf(asked);
    await until(() => stalled.destroyed && !isFetching());

    handle = smartHttp(root);
    expect(await head.tree().file("README").contents()).toBe("four\n");
  });
}
