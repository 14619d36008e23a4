import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pushImage, startRegistryGate } from "#devkit";
import { MEDIA_TYPES } from "#images";
import { digestOf } from "#pipeline";
import { sh } from "../api/api.js";
import { unique } from "../support/farm.js";
import { relay } from "./servers.js";
import { marked, readArchive, readPublished, REGISTRY, run, skopeo } from "./tools.js";

export function describePublishing({ api, serve, login, newName, newPath }) {
  const markAt = (address) => api.dag.container().from(address).file("mark").contents();

  it("pushes what docker and skopeo pull, under the digest that an archive of it has", async () => {
    const [name, mark] = [newName(), unique()];
    const container = sh(api.base, `echo ${mark} > mark`).withEntrypoint(["cat", "mark"]).withAnnotation("a", "b");
    const address = await container.publish(`${name}:v1`);
    expect(address).toBe(`${name}:v1@${(await readArchive(await container.export(newPath()))).descriptor.digest}`);
    expect(await container.publish(name)).toBe(address.replace(":v1", ""));
    expect((await readPublished(`${name}:latest`)).top.annotations).toEqual({ a: "b" });
    expect(await run("docker", "run", "--rm", "--network=none", `${name}:v1`)).toBe(`${mark}\n`);
    await run("docker", "rmi", `${name}:v1`);
    await skopeo("copy", "--src-tls-verify=false", `docker://${name}:v1`, `dir:${newPath()}`);
  });

  it("has the registry share the base's layers, and sends and compresses only what is new", async () => {
    const [base, image] = [unique(), await marked(unique())];
    await pushImage(`${REGISTRY}/${base}`, image);
    const gate = await startRegistryGate({ registry: REGISTRY, credentials: login });
    const build = (dag) =>
      dag
        .container()
        .withRegistryAuth(gate.host, login.username, dag.setSecret("password", login.password))
        .from(`${gate.host}/${base}`)
        .withNewFile("own", base);
    const publish = async (address, change = (same) => same) => {
      const { result, job } = await api.inSession(({ dag }) => change(build(dag)).publish(address));
      return { result, ran: job.steps.filter(({ outcome }) => outcome === "EXECUTED").map(({ kind }) => kind) };
    };
    try {
      const name = `${gate.host}/${unique()}`;
      const first = await publish(name);
      expect(first.ran).toEqual(["pull", "edit", "compress", "push"]);
      expect((await readPublished(first.result)).top.layers[0].digest).toBe(digestOf(image.layers[0].bytes));
      expect((await publish(name, (same) => same.withLabel("a", "b"))).ran).toEqual([]);
    } finally {
      await gate.stop();
    }
  });

  it("pushes on every call, and its session sees the tag move", async () => {
    const name = newName();
    const [one, two] = ["one", "two"].map((text) => api.dag.container().withNewFile("mark", text));
    const address = await one.publish(name);
    expect(await markAt(name)).toBe("one");
    await two.publish(name);
    expect(await markAt(name)).toBe("two");

    const [layer] = (await readPublished(address)).top.layers;
    await fetch(`http://${name.replace("/", "/v2/")}/blobs/${layer.digest}`, { method: "DELETE" });
    expect(await one.publish(name)).toBe(address);
    const { top, blob } = await readPublished(`${name}:latest`);
    expect([top.layers, digestOf(await blob(layer))]).toEqual([[layer], layer.digest]);
  });

  it("pushes an index of platform variants, in the form that is asked for", async () => {
    const platforms = ["linux/arm64", "linux/riscv64"];
    const platformVariants = platforms.map((platform) => api.dag.container({ platform }).withNewFile("mark", platform));
    const options = { platformVariants, mediaTypes: "DockerMediaTypes", forcedCompression: "Uncompressed" };
    const address = await api.base.publish(newName(), options);
    const { top } = await readPublished(address);
    expect([top.mediaType, top.manifests.length]).toEqual([MEDIA_TYPES.docker.index, 3]);
    for (const { digest } of top.manifests) {
      expect((await readPublished(address.replace(/sha256.*/, digest))).top.layers).toMatchObject([
        { mediaType: MEDIA_TYPES.docker.none },
      ]);
    }
    for (const platform of platforms) {
      expect(await api.dag.container({ platform }).from(address).file("mark").contents()).toBe(platform);
    }
  });

  it("sends each blob once for many callers who push one image together", async () => {
    const [container, uploads] = [api.base.withNewFile("mark", unique()), []];
    const host = await serve((request, response) => {
      if (request.method === "POST") uploads.push(request.url);
      relay(request, response, REGISTRY);
    });
    const name = `${host}/${unique()}`;
    const addresses = await Promise.all(Array.from({ length: 10 }, (_, tag) => container.publish(`${name}:${tag}`)));
    expect(new Set(addresses.map((address) => address.split("@")[1])).size).toBe(1);
    expect(uploads).toHaveLength(3);
  });

  it("tries a manifest again that is refused, and then gives the registry's reason", async () => {
    let refusals = 1;
    const host = await serve((request, response) => {
      if (!request.url.includes("/manifests/") || refusals-- <= 0) return relay(request, response, REGISTRY);
      const errors = [{ code: "TAG_INVALID", message: "the tag is immutable" }];
      request.resume().on("end", () => response.writeHead(400, { "retry-after": 0 }).end(JSON.stringify({ errors })));
    });
    const publish = () => api.dag.container().withNewFile("mark", "").publish(`${host}/${unique()}`);
    expect(await publish()).toContain("@sha256:");
    refusals = Infinity;
    await expect(publish()).rejects.toThrow("status 400: TAG_INVALID: the tag is immutable");
  });

  it("gets through a registry that turns each kind of request away at first", async () => {
    const seen = new Set();
    const host = await serve((request, response) => {
      const kind = request.method + request.url.replace(/uploads\/.*digest=/, "");
      if (seen.has(kind)) return relay(request, response, REGISTRY);
      const status = seen.add(kind).size % 2 ? 429 : 502;
      request.resume().on("end", () => response.writeHead(status, { "retry-after": 0 }).end());
    });
    const mark = unique();
    expect(await markAt(await api.base.withNewFile("mark", mark).publish(`${host}/${mark}`))).toBe(mark);
  });

  it("builds anew what the store has lost of a layer", async () => {
    const [mark, blobs] = [unique(), () => readdir(api.farm.store, { recursive: true, withFileTypes: true })];
    const pathOf = ({ parentPath, name }) => join(parentPath, name);
    const old = new Set((await blobs()).map(pathOf));
    const container = api.dag.container().withNewFile("mark", mark.repeat(99));
    await container.publish(newName());
    for (const blob of await blobs()) if (blob.isFile() && !old.has(pathOf(blob))) await rm(pathOf(blob));
    const { result } = await api.inSession(async ({ dag }) =>
      dag.loadContainerFromID(await container.id()).publish(newName()),
    );
    expect(await markAt(result)).toBe(mark.repeat(99));
  });

  it("pushes nothing for a failed command, a bad address or another image's digest", async () => {
    const name = newName();
    await expect(sh(api.base, "exit 3").publish(name)).rejects.toMatchObject({ exitCode: 3 });
    await expect(api.base.publish(`${name}/Upper`)).rejects.toThrow("is not an image reference");
    await expect(api.base.publish(`${name}:latest@${digestOf("")}`)).rejects.toThrow("and not the address's");
    await expect(markAt(name)).rejects.toThrow("not found");
  });
}
