import { mkdir, readFile, writeFile } from "node:fs/promises";
import { pushImage } from "#devkit";
import { Registries, resolveImage } from "#images";
import { hostPlatform } from "#pipeline";
import { IMAGE, unique } from "../support/farm.js";
import { marked, REGISTRY } from "./tools.js";

export function describeRegistries({ api, login, secure, newPath }) {
  const loggedIn = (dag, host, password = login.password) =>
    dag.container().withRegistryAuth(host, login.username, dag.setSecret("password", password));
  const markAt = (container, address) => container.from(address).file("mark").contents();

  /** A client whose Docker configuration is `config`. Its helper `test` knows the login, and notes each run. */
  async function clientWith(config) {
    const folder = newPath();
    const answer = JSON.stringify({ Username: login.username, Secret: login.password });
    await mkdir(folder);
    await writeFile(`${folder}/config.json`, JSON.stringify(config));
    await writeFile(`${folder}/runs`, "");
    await writeFile(`${folder}/docker-credential-test`, `#!/bin/sh\ncat >> ${folder}/runs\necho '${answer}'\n`, {
      mode: 0o755,
    });
    return {
      env: { DOCKER_CONFIG: folder, PATH: `${folder}:${process.env.PATH}` },
      runs: () => readFile(`${folder}/runs`, "utf8"),
    };
  }

  it("pushes to and pulls from a registry with a password and a private authority, only with the password", async () => {
    const [mark, { dag }] = [unique(), api];
    const address = `${secure.host}/${mark}`;
    const publish = (container) => container.from(IMAGE).withNewFile("mark", mark).publish(address);
    await expect(publish(dag.container())).rejects.toThrow(/access denied .* without credentials/);
    await expect(publish(loggedIn(dag, secure.host, "wrong"))).rejects.toThrow('to the user "ada"');
    await publish(loggedIn(dag, secure.host));
    expect(await markAt(loggedIn(dag, secure.host), address)).toBe(mark);
    await publish(dag.container());
    await expect(markAt(dag.container().withoutRegistryAuth(secure.host), address)).rejects.toThrow("access denied");
    await expect(publish(dag.container())).rejects.toThrow("access denied");
    await expect(resolveImage(new Registries(), address, hostPlatform())).rejects.toThrow("WINDROW_REGISTRY_CA");
  });

  it.each([
    ["file", () => ({ auths: { [secure.host]: { auth: Buffer.from(`ada:${login.password}`).toString("base64") } } })],
    ["helper", () => ({ credHelpers: { [secure.host]: "test" } })],
  ])("takes the client's Docker login from its %s, unless withRegistryAuth gives one", async (_, config) => {
    const mark = unique();
    const address = `${secure.host}/${mark}`;
    const { result, job } = await api.inSession(
      async ({ dag }) => {
        await dag.container().withNewFile("mark", mark).publish(address);
        await expect(markAt(loggedIn(dag, secure.host, "wrong"), address)).rejects.toThrow("access denied");
        return markAt(dag.container().withoutRegistryAuth(secure.host), address);
      },
      await clientWith(config()),
    );
    expect(result).toBe(mark);
    expect(JSON.stringify(job)).not.toContain(login.password);
    await expect(markAt(api.dag.container(), address)).rejects.toThrow("access denied");
  });

  it("runs no helper for a public image that is cached, and names a broken one only where a login is needed", async () => {
    const client = await clientWith({
      credsStore: "test",
      credHelpers: { [secure.host]: "absent", "plain.invalid": "absent" },
    });
    await api.base.sync();
    await api.inSession(async ({ dag, base }) => {
      await base.sync();
      expect(await client.runs()).toBe("");
      await base.publish(`plain.invalid/${unique()}`);
      await expect(base.publish(`${secure.host}/app`)).rejects.toThrow("docker-credential-absent is not on the PATH");
      await expect(dag.container().from(`${secure.host}/app`).sync()).rejects.toThrow("docker-credential-absent");
    }, client);
  });

  it.each(["secure.invalid", "plain.invalid"])("reaches %s through the proxy", async (host) => {
    const [mark, container] = [unique(), loggedIn(api.dag, host)];
    expect(await markAt(container, await container.withNewFile("mark", mark).publish(`${host}/${mark}`))).toBe(mark);
  });

  it("takes Docker Hub's images from its mirror, under Docker Hub's names", async () => {
    const name = unique();
    const digest = await pushImage(`${REGISTRY}/library/${name}:v1`, await marked(name));
    const container = api.dag.container().from(`${name}:v1`);
    expect(await container.imageRef()).toBe(`docker.io/library/${name}:v1@${digest}`);
    expect(await api.dag.container().import_(container.asTarball()).file("mark").contents()).toBe(name);
  });
}
