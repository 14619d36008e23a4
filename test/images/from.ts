import {
  buildLayer,
  busyboxImage,
  directoryMember,
  fileMember,
  pushImage,
  pushIndex,
  startRegistryGate,
} from "#devkit";
import { hostPlatform } from "#pipeline";
import { pairsOf, sh } from "../api/api.js";
import { unique } from "../support/farm.js";
import { marked, REGISTRY } from "./tools.js";

export function describeFrom({ api, newName }) {
  const from = (address, options?) => api.dag.container(options).from(address);

  it.each(["oci", "docker"])("takes a tag, no tag, a digest, or both, in the %s format", async (format) => {
    const name = newName();
    const digest = await pushImage(`${name}:v1`, await marked("one"), format);
    await pushImage(`${name}:latest`, await marked("newest"), format);
    const addresses = [`${name}:v1`, name, `${name}@${digest}`, `${name}:latest@${digest}`];
    const marks = await Promise.all(addresses.map((address) => from(address).file("mark").contents()));
    expect(marks).toEqual(["one", "newest", "one", "one"]);
    expect(await from(`${name}:v1`).imageRef()).toBe(`${name}:v1@${digest}`);
  });

  it("has an imageRef only while the files are the image's", async () => {
    expect(await api.base.withEnvVariable("A", "b").imageRef()).toMatch(/busybox:latest@sha256:/);
    for (const changed of [api.dag.container(), api.base.withNewFile("a", ""), api.base.withExec(["true"])]) {
      await expect(changed.imageRef()).rejects.toThrow("directly after from");
    }
  });

  it("takes the container's platform out of an index", async () => {
    const name = newName();
    const platforms = ["linux/s390x", hostPlatform(), "linux/arm/v7"];
    const digest = await pushIndex(
      name,
      await Promise.all(platforms.map((platform) => marked(platform, { platform }))),
    );
    expect(await api.dag.defaultPlatform()).toBe(hostPlatform());
    expect(await from(name).file("mark").contents()).toBe(hostPlatform());
    expect(await from(name).imageRef()).toContain(`@${digest}`);
    const foreign = from(name, { platform: "linux/arm" });
    expect([await foreign.platform(), await foreign.file("mark").contents()]).toEqual(["linux/arm/v7", "linux/arm/v7"]);
    await expect(from(name, { platform: "linux/riscv64" }).sync()).rejects.toThrow("linux/riscv64");
  });

  it("looks a tag up once in a session", async () => {
    const name = newName();
    await pushImage(name, await marked("old"));
    expect(await from(name).file("mark").contents()).toBe("old");
    await pushImage(name, await marked("new"));
    expect(await from(`${name}:latest`).withLabel("a", "b").file("mark").contents()).toBe("old");
    expect((await api.inSession(({ dag }) => dag.container().from(name).file("mark").contents())).result).toBe("new");
  });

  it("applies whiteouts, in layers of each compression", async () => {
    const [name, busybox] = [newName(), await busyboxImage()];
    const folders = ["w", "w/gone", "w/opaque"].map((path) => directoryMember(path));
    const files = (...paths) => paths.map((path) => fileMember(`w/${path}`, ""));
    const layers = await Promise.all([
      buildLayer([...folders, ...files("kept", "deleted", "again", "gone/a", "opaque/old")], "zstd"),
      buildLayer(files(".wh.deleted", ".wh.again", ".wh.gone", "opaque/+early", "opaque/.wh..wh..opq"), "none"),
      buildLayer(files("again"), "gzip"),
    ]);
    await pushImage(name, { ...busybox, layers: [...busybox.layers, ...layers] });
    expect(await from(name).directory("w").entries()).toEqual(["again", "kept", "opaque/"]);
    expect(await sh(from(name), "find w -type f | sort").stdout()).toBe("w/again\nw/kept\nw/opaque/+early\n");
  });

  it("takes the image's settings, and keeps the variables and labels that it does not set", async () => {
    const [name, busybox] = [newName(), await busyboxImage()];
    const command = { Entrypoint: ["sh", "-c"], Cmd: ["echo $(whoami) $PWD $A"] };
    const config = { ...command, Env: ["A=x=y"], Labels: { a: "image" }, User: "builder", WorkingDir: "/home" };
    await pushImage(name, { ...busybox, config });
    const before = api.dag.container().withEnvVariable("A", "ours").withEnvVariable("B", "ours").withLabel("b", "ours");
    const container = before.from(name);
    expect(await pairsOf(container.envVariables())).toEqual({ A: "x=y", B: "ours" });
    expect(await pairsOf(container.labels())).toEqual({ a: "image", b: "ours" });
    expect(await container.withExec([], { useEntrypoint: true }).stdout()).toBe("builder /home x=y\n");
  });
}

export function describeLogins({ api }) {
  const credentials = { username: "ada", password: `pass:${unique()}` };

  async function behindGate(options, work) {
    const [repository, mark] = [unique(), unique()];
    await pushImage(`${REGISTRY}/${repository}`, await marked(mark));
    const gate = await startRegistryGate({ registry: REGISTRY, ...options });
    const read = (container) => container.from(`${gate.host}/${repository}`).file("mark").contents();
    await work({ gate, read, mark }).finally(() => gate.stop());
  }

  it("gives a token to anyone for a public image", () =>
    behindGate({}, async ({ gate, read, mark }) => {
      expect(await read(api.dag.container())).toBe(mark);
      expect(gate.requests).toContain("GET /token");
    }));

  it.each(["bearer", "basic"])("lets only the right login in, also once the image is cached (%s)", (scheme) =>
    behindGate({ credentials, scheme }, async ({ gate, read, mark }) => {
      const login = (dag, password, address = gate.host) =>
        dag.container().withRegistryAuth(address, "ada", dag.setSecret("password", password));
      expect(await read(login(api.dag, credentials.password))).toBe(mark);
      expect(await read(login(api.dag, credentials.password, `${gate.host}/some/image:tag`))).toBe(mark);
      await api.inSession(async ({ dag }) => {
        const refused = [
          dag.container(),
          login(dag, "wrong"),
          login(dag, credentials.password, REGISTRY),
          login(dag, credentials.password).withoutRegistryAuth(gate.host),
        ];
        for (const container of refused) await expect(read(container)).rejects.toThrow("access denied");
        await login(dag, credentials.password).sync();
        expect(await read(dag.container())).toBe(mark);
      });
    }),
  );
}
