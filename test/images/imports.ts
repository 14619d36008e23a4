import { readFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { buildLayer, fileMember, symlinkMember } from "#devkit";
import { digestOf, hexOf, hostPlatform } from "#pipeline";
import { pairsOf, sh } from "../api/api.js";
import { IMAGE, unique } from "../support/farm.js";
import { blobPath, marked, newLayout, readArchive, run, skopeo, tagged, tarOf } from "./tools.js";

export function describeImports({ api, newName, newPath, fileOf }) {
  const markOf = (file, tag = "", platform?) =>
    api.dag.container({ platform }).import_(file, { tag }).file("mark").contents();

  async function oneImage(text = unique()) {
    const [layout, image] = [newLayout(), await marked(text)];
    return { image, files: layout.finish(layout.image(image)) };
  }

  it.each(["oci-archive", "docker-archive"])(
    "runs what skopeo wrote as %s, with that image's settings alone",
    async (format) => {
      const path = newPath();
      await skopeo("copy", "--src-tls-verify=false", `docker://${IMAGE}`, `${format}:${path}`);
      const imported = api.dag.container().withEnvVariable("OLD", "x").import_(api.dag.host().file(path));
      expect(Object.keys(await pairsOf(imported.envVariables()))).toEqual(["PATH"]);
      expect(await sh(imported, "id -u builder").stdout()).toBe("1000\n");
    },
  );

  it("takes each image of a compressed docker save by any spelling of its name", async () => {
    const [repository, path] = [unique(), newPath()];
    for (const tag of ["one", "two"]) {
      const loaded = await run("docker", "load", "-i", await api.base.withNewFile("mark", tag).export(newPath()));
      await run("docker", "tag", /sha256:\w+/.exec(loaded)[0], `${repository}:${tag}`);
    }
    await run("docker", "save", "-o", path, repository);
    await run("docker", "rmi", `${repository}:one`, `${repository}:two`);
    const file = await fileOf(gzipSync(await readFile(path), { level: 1 }));
    const tags = ["one", `${repository}:two`, `docker.io/library/${repository}:one`];
    expect(await Promise.all(tags.map((tag) => markOf(file, tag)))).toEqual(["one", "two", "one"]);
  });

  it("follows nested indexes to the tag and the platform, past what the archive does not hold", async () => {
    const layout = newLayout();
    const image = async (text, platform) => layout.image(await marked(text, { platform }));
    const absent = { ...(await image("", "linux/ppc64le")), digest: digestOf("absent") };
    const nested = layout.index(
      layout.index(absent, await image("foreign", "linux/s390x"), await image("own", hostPlatform())),
    );
    // As Docker writes it since version 25.
    const named = { ...nested, annotations: { "io.containerd.image.name": "docker.io/library/app:v1" } };
    const files = layout.finish(tagged(await image("first", hostPlatform()), "v0"), named).set("manifest.json", "[]");
    const file = await fileOf(await tarOf(files));
    const marks = [markOf(file), markOf(file, "app:v1"), markOf(file, "v1", "linux/s390x")];
    expect(await Promise.all(marks)).toEqual(["first", "own", "foreign"]);
    await expect(markOf(file, "v2")).rejects.toThrow("and tag v2. Its tags: v0, docker.io/library/app:v1");
    await expect(markOf(file, "v1", "linux/ppc64le")).rejects.toThrow(
      "no manifest for platform linux/ppc64le and tag v1",
    );
  });

  it("takes on the platform of an only image, as from does", async () => {
    const foreign = api.dag.container({ platform: "linux/s390x" }).withNewFile("mark", "foreign");
    const { files } = await readArchive(await foreign.export(newPath()));
    files.delete("index.json");
    for (const container of [
      api.dag.container().from(await foreign.publish(newName())),
      api.dag.container().import_(foreign.asTarball()),
      api.dag.container().import_(await fileOf(await tarOf(files))),
    ]) {
      expect([await container.platform(), await container.file("mark").contents()]).toEqual(["linux/s390x", "foreign"]);
    }
  });

  it("reads an archive once for 20 callers, whatever the file's name, and once more for another tag", async () => {
    const [layout, a, b] = [newLayout(), unique(), unique()];
    const tar = await tarOf(
      layout.finish(tagged(layout.image(await marked(a)), "a"), tagged(layout.image(await marked(b)), "b")),
    );
    const ids = await Promise.all([tar, tar].map(async (bytes) => (await fileOf(bytes)).id()));
    const query =
      'query ($id: ID!, $tag: String) { container { import(source: $id, tag: $tag) { file(path: "mark") { contents } } } }';
    const ask = async (id, tag) => (await api.farm.query(query, { id, tag })).data.container.import.file.contents;
    const runs = () => api.farm.metric("windrow_steps_total", { kind: "import", outcome: "executed" });
    const before = await runs();
    expect(await Promise.all(Array.from({ length: 20 }, (_, at) => ask(ids[at % 2], "a")))).toEqual(Array(20).fill(a));
    expect((await runs()) - before).toBe(1);
    expect(await ask(ids[0], "b")).toBe(b);
    expect((await runs()) - before).toBe(2);
  });

  it("passes on an imported image's layers, history and other settings", async () => {
    const [layout, image] = [
      newLayout(),
      await marked("", { config: { StopTimeout: 7, Volumes: { "/data": {} } } }, "zstd"),
    ];
    const history = [{ created_by: "ADD mark" }, { created_by: "VOLUME /data", empty_layer: true }];
    const file = await fileOf(await tarOf(layout.finish(layout.image(image, { history, author: "Ada" }))));
    const changed = api.dag.container().import_(file).withNewFile("more", "");
    const { top, json } = await readArchive(await changed.export(newPath()));
    expect(top.layers.map(({ digest }) => digest)).toEqual([digestOf(image.layers[0].bytes), expect.any(String)]);
    expect(json(top.config)).toMatchObject({ author: "Ada", config: image.config, history: [...history, {}] });
  });

  it("follows a link within the archive, and none out of it", async () => {
    const layer = await buildLayer([fileMember("mark", "linked")], "none");
    const config = JSON.stringify({ rootfs: { diff_ids: [layer.diffId] } });
    const files = new Map([
      ["manifest.json", JSON.stringify([{ Config: "config", Layers: ["b/layer.tar"] }])],
      ["config", config],
      ["a/layer.tar", layer.bytes],
    ]);
    const linkedTo = async (target) => markOf(await fileOf(await tarOf(files, symlinkMember("b/layer.tar", target))));
    expect(await linkedTo("../a/layer.tar")).toBe("linked");
    await expect(linkedTo("../../../../../etc/passwd")).rejects.toThrow('lacks the file "b/layer.tar"');
  });

  const layerPath = (image) => blobPath(digestOf(image.layers[0].bytes));

  it.each([
    ["text", () => Buffer.from("no archive\n".repeat(99)), "not a valid tar archive"],
    ["an empty file", () => Buffer.alloc(0), "it is not an image archive"],
    ["half an archive", async ({ files }) => gzipSync(await tarOf(files)).subarray(0, 300), "cannot be decompressed"],
    ["a path that climbs out", ({ files }) => tarOf(files.set("../out", "")), '"../out" is not allowed'],
    ["an index that is not JSON", ({ files }) => tarOf(files.set("index.json", "{")), "its index.json is not JSON"],
    ["a missing layer", ({ files, image }) => files.delete(layerPath(image)) && tarOf(files), "it lacks the file"],
    [
      "an exchanged layer",
      async ({ files, image }) => tarOf(files.set(layerPath(image), (await marked("other")).layers[0].bytes)),
      "does not match that digest",
    ],
    [
      "a layer that is not the configuration's",
      ({ image }) => {
        const config = JSON.stringify({ rootfs: { diff_ids: [digestOf("other")] } });
        const name = `${hexOf(digestOf(config))}.json`;
        const manifest = JSON.stringify([{ Config: name, Layers: ["layer"] }]);
        return tarOf(Object.entries({ "manifest.json": manifest, [name]: config, layer: image.layers[0].bytes }));
      },
      "does not match the digest",
    ],
  ])("refuses %s", async (_, spoil, why) => {
    const refusal = expect(markOf(await fileOf(await spoil(await oneImage())))).rejects;
    await refusal.toThrow("cannot import the archive");
    await refusal.toThrow(why);
  });
}
