import { rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { collect } from "#files";
import { decompress, MEDIA_TYPES, TOC_DIGEST } from "#images";
import { digestOf, hostPlatform } from "#pipeline";
import { ROOT_LAYERS } from "#snapshot";
import { sh } from "../api/api.js";
import { unique } from "../support/farm.js";
import { writeFiles } from "../support/folders.js";
import { filesOf, readArchive, readPublished, run, skopeo } from "./tools.js";

const BUILD = `mkdir -p /app/gone; echo one > /app/a; ln /app/a /app/hard; ln -s a /app/soft
chown 1000:50 /app/a; chmod 4750 /app/a; rm /etc/group`;
const LOOK = "cd /app; stat -c '%N %a %u:%g %h' *; cat hard new; ls /etc/group 2>&1; echo $A";

const tarIn = (blob) => collect(decompress(ReadableStream.from([blob])[Symbol.asyncIterator]()));

export function describeExports({ api, newName, newPath }) {
  const app = () =>
    sh(api.base, BUILD).withoutDirectory("/app/gone").withNewFile("/app/new", "two\n").withEnvVariable("A", "b");
  const exported = async (container, options?) => readArchive(await container.export(newPath(), options));

  it.each([
    [undefined, undefined],
    ["Uncompressed", "DockerMediaTypes"],
    ["EStarGZ", "OCIMediaTypes"],
  ])("writes what docker load runs (%s, %s)", async (forcedCompression, mediaTypes) => {
    const path = await app().export(newPath(), { forcedCompression, mediaTypes });
    const [id] = /sha256:\w+/.exec(await run("docker", "load", "-i", path));
    const seen = await run("docker", "run", "--rm", "--network=none", id, "sh", "-c", LOOK).finally(() =>
      run("docker", "rmi", id),
    );
    expect(seen).toBe(await sh(app(), LOOK).stdout());
    expect(seen).toContain("hard 4750 1000:50 2");
    await skopeo("copy", `docker-archive:${path}`, `dir:${newPath()}`);
  });

  it.each([
    ["Gzip", "GZIP", "gzip", "1f8b"],
    ["Zstd", "ZSTD", "zstd", "28b5"],
    ["EStarGZ", "ESTARGZ", "gzip", "1f8b"],
    ["Uncompressed", "UNCOMPRESSED", "none", ""],
  ])("gives every layer the compression %s, which skopeo and import read", async (spelling, other, type, magic) => {
    const path = await app().export(newPath(), { forcedCompression: spelling });
    const { top, blob, json, descriptor } = await readArchive(path);
    for (const [at, layer] of top.layers.entries()) {
      expect([layer.mediaType, blob(layer).toString("hex", 0, magic.length / 2)]).toEqual([
        MEDIA_TYPES.oci[type],
        magic,
      ]);
      const tar = await tarIn(blob(layer));
      expect(digestOf(tar)).toBe(json(top.config).rootfs.diff_ids[at]);
      const toc = (await filesOf([tar])).get("stargz.index.json");
      expect([Boolean(toc), layer.annotations?.[TOC_DIGEST]]).toEqual([spelling === "EStarGZ", toc && digestOf(toc)]);
    }
    await skopeo("copy", `oci-archive:${path}`, `dir:${newPath()}`);

    const field = `asTarball(forcedCompression: ${other}, mediaTypes: OCI) { id }`;
    const query = `query ($id: ID!) { node(id: $id) { ... on Container { ${field} } } }`;
    const tarball = api.dag.loadFileFromID(
      (await api.farm.query(query, { id: await app().id() })).data.node.asTarball.id,
    );
    expect((await readArchive(await tarball.export(newPath()))).descriptor).toEqual(descriptor);
    expect(await api.dag.container().import_(tarball).rootfs().digest()).toBe(await app().rootfs().digest());
  });

  it("uses Docker's media types throughout on request", async () => {
    const { top, descriptor } = await exported(app(), { mediaTypes: "DockerMediaTypes" });
    const { manifest, config, gzip } = MEDIA_TYPES.docker;
    const types = [descriptor, top, top.config, ...top.layers].map(({ mediaType }) => mediaType);
    expect(types).toEqual([manifest, manifest, config, gzip, gzip, gzip, gzip]);
  });

  it("writes a private file at an expanded path, and not over a folder", async () => {
    const folder = newPath();
    const path = await app().export(`${folder}/$A/image.tar`, { expand: true });
    expect([path, (await stat(path)).mode & 0o777]).toEqual([`${folder}/b/image.tar`, 0o600]);
    await expect(app().export(dirname(path))).rejects.toThrow("directory");
    expect(await app().asTarball().name()).toBe("container.tar");
  });

  it("writes an index of platform variants, with their annotations", async () => {
    const platformVariants = ["linux/s390x", "linux/arm/v7"].map((platform) =>
      api.dag
        .container({ platform })
        .withNewFile("mark", platform)
        .withAnnotation("for", platform)
        .withAnnotation("gone", "")
        .withoutAnnotation("gone"),
    );
    const whole = api.dag.container().withAnnotation("of", "all");
    const path = await whole.export(newPath(), { platformVariants });
    const { top, json, files } = await readArchive(path);
    expect([top.annotations, files.has("manifest.json")]).toEqual([{ of: "all" }, false]);
    expect(top.manifests.map((entry) => [entry.platform, entry.annotations, json(entry).annotations])).toEqual([
      [{ os: "linux", architecture: "arm", variant: "v7" }, { for: "linux/arm/v7" }, { for: "linux/arm/v7" }],
      [{ os: "linux", architecture: "s390x" }, { for: "linux/s390x" }, { for: "linux/s390x" }],
    ]);
    await skopeo("copy", "--all", `oci-archive:${path}`, `oci:${newPath()}`);
    const imported = api.dag.container({ platform: "linux/s390x" }).import_(whole.asTarball({ platformVariants }));
    expect(await imported.file("mark").contents()).toBe("linux/s390x");
  });

  it("refuses two containers for one platform, and none at all", async () => {
    await expect(exported(app(), { platformVariants: [api.base] })).rejects.toThrow(
      `duplicate platform "${hostPlatform()}"`,
    );
    await expect(exported(api.dag.container())).rejects.toThrow("no containers to export");
    expect((await exported(api.dag.container().withRootfs(api.dag.directory()))).top.layers).toEqual([]);
  });

  it("has one layer for a copy, with nothing that the copy's source once held", async () => {
    const [folder, hidden] = [newPath(), unique()];
    // Enough files for the copy to share its source's layers.
    writeFiles(folder, { ".env": hidden, ...Object.fromEntries(Array.from({ length: 500 }, (_, at) => [at, ""])) });
    const before = await api.dag.host().directory(folder).sync();
    await rm(`${folder}/.env`);
    const after = api.dag.host().directory(folder, { noCache: true });
    const small = api.tree({ ".env": hidden, kept: "" }).withNewFile(".env", "");
    for (const [container, layers] of [
      [sh(api.base.withDirectory("/app", after), "touch /ran"), 3],
      [api.base.withDirectory("/src", before.withoutFile(".env")), 2],
      [api.dag.container().withRootfs(small), 1],
    ]) {
      const { files, top } = await exported(container, { forcedCompression: "Uncompressed" });
      expect([top.layers.length, Buffer.concat([...files.values()]).includes(hidden)]).toEqual([layers, false]);
    }
    const { top, blob } = await readPublished(await api.dag.container().withDirectory("/", after).publish(newName()));
    expect(top.layers).toHaveLength(1);
    expect((await filesOf([await tarIn(await blob(top.layers[0]))])).size).toBe(500);
  });

  it("keeps the base's layer under a chain so long that it has been flattened", async () => {
    let deep = api.base.withoutFile("/etc/group");
    for (let step = 0; step < ROOT_LAYERS; step++)
      deep = deep.withNewFile(`/deep/${step}`, String(step).repeat(30_000));
    const { top } = await exported(deep);
    expect(top.layers[0]).toEqual((await exported(api.base)).top.layers[0]);
    expect(await api.dag.container().import_(deep.asTarball()).rootfs().digest()).toBe(await deep.rootfs().digest());
  });
}

/** What a command leaves in its layer depends on the runtime. */
export function describeSecrecy({ api, newPath }) {
  it("leaves out secrets, volatile variables, mounts, volumes and what a copy did not take", async () => {
    const hidden = unique();
    const secret = api.dag.setSecret("hidden", hidden);
    const container = api.base
      .withRootfs(api.base.rootfs().withNewFile("old", hidden).withoutFile("old"))
      .withSecretVariable("SECRET_NAME", secret)
      .withMountedSecret("/run/secret", secret)
      .withRegistryAuth("registry.invalid", "ada", secret)
      .withVolatileVariable("VOLATILE_NAME", hidden)
      .withMountedDirectory("/mounted", api.tree({ file: hidden }))
      .withMountedCache("/volume", api.dag.cacheVolume(unique()));
    const ran = sh(container, `cp /mounted/file /volume; echo made > /made; : ${hidden}`);
    const { files, top, blob } = await readArchive(await ran.export(newPath(), { forcedCompression: "Uncompressed" }));
    const all = Buffer.concat([...files.values()]);
    expect(["made\n", hidden, "SECRET_NAME", "VOLATILE_NAME"].filter((text) => all.includes(text))).toEqual(["made\n"]);
    expect([...(await filesOf([blob(top.layers.at(-1))])).keys()]).toEqual(["made"]);
  });
}
