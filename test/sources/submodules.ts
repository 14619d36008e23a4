import { readFiles } from "../support/folders.js";
import { gitIn, makeRepository, smartHttp } from "./git-servers.js";
import { basic, guarded } from "./web-server.js";

export function submoduleCases(rig) {
  const { api, ask, serve, root, exported } = rig;

  test("come at their commits, with their own, and get the token only on its server", async () => {
    const own = await serve(guarded(basic("x-access-token", "token"), smartHttp(root)));
    const other = await serve(smartHttp(root));
    const [top, middle, leaf] = ["top", "middle", "leaf"].map((name) => makeRepository(root, { name }));
    const pinned = middle.addSubmodules({ "in/leaf": [`${other.url}/${leaf.name}`, leaf.first] });
    middle.commit({ name: "later" });
    top.addSubmodules({ middle: [`../${middle.name}`, pinned] });
    const httpAuthToken = api.dag.setSecret("token", "token");
    const head = api.dag.git(`${own.url}/${top.name}`, { httpAuthToken }).head();

    expect(readFiles(await exported(head.tree({ discardGitDir: true })))).toEqual({
      ".gitmodules": expect.any(String),
      name: "top",
      "middle/.gitmodules": expect.any(String),
      "middle/name": "middle",
      "middle/in/leaf/name": "leaf",
    });
    const copy = await exported(head.tree());
    expect(gitIn(copy, "status", "--porcelain")).toBe("");
    expect(gitIn(copy, "submodule", "status", "--recursive")).toMatch(
      RegExp(`^${pinned} middle .*\n ${leaf.first} middle/in/leaf`),
    );
    expect(new Set(other.seen.map((each) => each.authorization))).toEqual(new Set([undefined]));
  });

  test("a private one of a public repository is not for a stranger, though it is cached", async () => {
    const [top, hidden] = [makeRepository(root), makeRepository(root, { name: "hidden" })];
    const isHidden = ({ url }) => url.includes(hidden.name);
    const { url } = await serve((request, response) =>
      (isHidden(request) ? guarded("Bearer t", smartHttp(root)) : smartHttp(root))(request, response),
    );
    top.addSubmodules({ hidden: [`../${hidden.name}`, hidden.first] });
    const tree = api.dag
      .git(`${url}/${top.name}`, { httpAuthHeader: api.dag.setSecret("h", "Bearer t") })
      .head()
      .tree();
    expect(await tree.file("hidden/name").contents()).toBe("hidden");
    await expect(ask(`{ git(url: "${url}/${top.name}") { head { tree { entries } } } }`)).rejects.toThrow(
      `authentication failed for ${url}/${hidden.name}`,
    );
  });

  test("one at a local path or at none is refused, unless it is never to be updated", async () => {
    const [top, local] = [makeRepository(root), makeRepository(root)];
    const entries = () => ask(`{ git(url: "${rig.open.url}/${top.name}") { head { tree { entries(path: "sub") } } } }`);
    top.addSubmodules({ sub: [local.folder, local.first] });
    await expect(entries()).rejects.toThrow(/the submodule "sub" .* is not the address of a git repository/);
    top.commit({ ".gitmodules": "" });
    await expect(entries()).rejects.toThrow('.gitmodules has no url for the submodule "sub"');
    top.commit({ ".gitmodules": `\ufeff[submodule "s"]\r\npath = sub\r\nurl = ${local.folder}\r\nupdate = none\r\n` });
    expect(await entries()).toEqual([]);
  });
}
