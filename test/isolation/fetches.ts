import { existsSync } from "node:fs";
import { join } from "node:path";
import { makeRepository, smartHttp } from "../sources/git-servers.js";
import { useWebServers } from "../sources/web-server.js";
import { IMAGE } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";

export function fetchCases(rig) {
  const [folder, serve] = [scratchFolders(), useWebServers()];
  const root = folder();
  const build = (line) => rig.dag.directory().withNewFile("Dockerfile", `FROM scratch\n${line}`).dockerBuild().sync();
  const withSubmodule = async (url) => {
    const repository = makeRepository(root);
    repository.addSubmodules({ inner: [url, repository.first] });
    const server = await serve(smartHttp(root));
    return rig.dag.git(`${server.url}/${repository.name}`).head().tree().sync();
  };

  it.each([
    ["http", (denied) => rig.dag.http(`http://${denied}/file`).sync()],
    ["http by a mapped address", () => rig.dag.http(`http://[::ffff:${rig.denied}]:${rig.port}/file`).sync()],
    ["http after a redirect", (_, open) => rig.dag.http(`http://${open}/moved`).sync()],
    ["git over HTTP", (denied) => rig.dag.git(`http://${denied}/r.git`).head().commit()],
    ["git after a redirect", (_, open) => rig.dag.git(`http://${open}/moved/r.git`).head().commit()],
    ["git's own protocol", (denied) => rig.dag.git(`git://${denied}/r.git`).head().commit()],
    ["a submodule", (denied) => withSubmodule(`http://${denied}/r.git`)],
    ["a Dockerfile's ADD", (denied) => build(`ADD http://${denied}/file /`)],
    ["a pull", (denied) => rig.dag.container().from(`${denied}/image`).sync()],
    ["a pull after a redirect", (_, open) => rig.dag.container().from(`${open}/moved`).sync()],
    ["a push", (denied) => rig.dag.container().from(IMAGE).publish(`${denied}/image`)],
  ])("does not go to a denied address: %s", async (_, fetch) => {
    const fetching = fetch(`${rig.denied}:${rig.port}`, `${rig.open}:${rig.port}`);
    await expect(fetching).rejects.toThrow("its address is in WINDROW_DENY_ADDRESSES");
    expect(rig.reached).not.toContain(rig.denied);
  });

  it("goes to the address beside it, and not to the farm's own ports", async () => {
    expect(await rig.dag.http(`http://${rig.open}:${rig.port}/file`).contents()).toBe("hello\n");
    await expect(rig.dag.http(`http://localhost:${rig.redisPort}/`).sync()).rejects.toThrow("the farm's Redis");
    await expect(rig.dag.http(`http://${rig.open}:${rig.metricsPort}/metrics`).sync()).rejects.toThrow("metrics");
  });

  it("takes no URL, ref or image name for an option", async () => {
    const mark = join(folder(), "ran");
    const option = `--upload-pack=touch\${IFS}${mark}`;
    const { name, git, first } = makeRepository(root);
    const url = `${(await serve(smartHttp(root))).url}/${name}`;
    for (const address of [option, `ssh://-oProxyCommand=touch%20${mark}/r`, `ext::touch ${mark}`, `git@-v:r`]) {
      await expect(rig.dag.git(address).head().commit()).rejects.toThrow("is not the address of a git repository");
    }
    await expect(withSubmodule(option)).rejects.toThrow("is not the address of a git repository");
    await expect(rig.dag.git(url).ref(option).tree().sync()).rejects.toThrow("does not contain ref");
    await expect(rig.dag.git(url).commit(option).tree().sync()).rejects.toThrow(/commit|ref/);
    await expect(rig.dag.container().from("--privileged").sync()).rejects.toThrow("--privileged");

    // A server may well have a branch of such a name, and then it is a name.
    git("update-ref", `refs/heads/${option}`, first);
    const tree = rig.dag
      .git(`${(await serve(smartHttp(root))).url}/${name}`)
      .branch(option)
      .tree();
    expect(await tree.file(".git/HEAD").contents()).toBe(`ref: refs/heads/${option}\n`);
    expect(existsSync(mark)).toBe(false);
  });
}
