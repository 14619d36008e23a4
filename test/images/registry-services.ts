import { realpath } from "node:fs/promises";
import { requireProgram } from "#local";
import { unique } from "../support/farm.js";
import { readArchive, run } from "./tools.js";

const CONFIG = { version: "0.1", storage: { inmemory: {} }, http: { addr: ":5000" } };

export function describeRegistryServices({ api, login, secure, newPath }) {
  /** This machine's docker-registry in a container. */
  async function registryContainer() {
    const program = requireProgram("docker-registry");
    let container = api.base.withNewFile("/config.yml", JSON.stringify(CONFIG)).withExposedPort(5000);
    const libraries = (await run("ldd", program).catch(() => "")).match(/(?<=\s)\/\S+(?= \(0x)/g) ?? [];
    for (const path of [program, ...libraries])
      container = container.withFile(path, api.dag.host().file(await realpath(path)));
    return container.withDefaultArgs([program, "serve", "/config.yml"]);
  }

  it("stands for the address's registry, and two services of one address are two registries", async () => {
    const container = await registryContainer();
    const [one, two] = ["one", "two"].map((name) => container.withEnvVariable("NAME", name).asService());
    const [address, mark] = ["registry.invalid:5000/app:v1", unique()];
    await api.base.withNewFile("mark", mark).publish(address, { registryService: one });
    const pulled = api.dag.container().from(address, { registryService: one });
    expect(await pulled.withExec(["cat", "mark"]).stdout()).toBe(mark);
    await expect(api.dag.container().from(address, { registryService: two }).sync()).rejects.toThrow("not found");

    const copied = await pulled.publish(address, { registryService: two });
    expect(copied).toContain((await readArchive(await pulled.export(newPath()))).descriptor.digest);
    expect(await api.dag.container().from(copied, { registryService: two }).file("mark").contents()).toBe(mark);
  });

  it("may be on the client's machine, with TLS and a password", async () => {
    const { dag } = api;
    const registryService = dag
      .host()
      .service([{ frontend: 443, backend: Number(secure.host.split(":")[1]) }], { host: "127.0.0.1" });
    const [mark, secret] = [unique(), dag.setSecret("password", login.password)];
    const container = dag.container().withRegistryAuth("service.invalid", login.username, secret);
    const address = await container.withNewFile("mark", mark).publish(`service.invalid/${mark}`, { registryService });
    expect(await container.from(address, { registryService }).file("mark").contents()).toBe(mark);
    await expect(
      container.withoutRegistryAuth("service.invalid").from(address, { registryService }).sync(),
    ).rejects.toThrow("access denied");
    await expect(container.from(`other.invalid/${mark}`, { registryService }).sync()).rejects.toThrow("altnames");
  });

  it("fails with the output of a service that exits", async () => {
    const registryService = api.base
      .withExposedPort(5000)
      .asService({ args: ["sh", "-c", "echo no disk >&2; exit 3"] });
    const address = "registry.invalid:5000/app";
    for (const call of [
      () => api.base.publish(address, { registryService }),
      () => api.dag.container().from(address, { registryService }).sync(),
    ]) {
      await expect(call()).rejects.toMatchObject({ exitCode: 3, stderr: "no disk\n" });
    }
  });
}
