import { busyboxImage, buildLayer, fileMember, pushImage, symlinkMember } from "#devkit";
import { IMAGE, unique } from "../support/farm.js";
import { readFiles, scratchFolders } from "../support/folders.js";

/** The farm runs on this machine, so `outside` is a real folder for its gateway, its worker, the Engine and the client. */
export function archiveCases(rig) {
  const folder = scratchFolders();
  const outside = folder({ note: "safe" });
  const climbing = `${"../".repeat(20)}${outside.slice(1)}`;
  afterEach(() => expect(readFiles(outside)).toEqual({ note: "safe" }));

  const hardLink = (path, target) => ({ entry: { ...fileMember(path, "").entry, type: "hardlink", target }, body: [] });
  const imageOf = async (...layers) => {
    const [name, image] = [`${process.env.WINDROW_TEST_REGISTRY}/${unique()}`, await busyboxImage()];
    const added = await Promise.all(layers.map((members) => buildLayer(members)));
    await pushImage(name, { ...image, layers: [...image.layers, ...added] });
    return rig.dag.container().from(name);
  };
  const added = async (members) => {
    const { bytes } = await buildLayer(members);
    const context = folder({ "a.tgz": bytes, Dockerfile: "FROM scratch\nADD a.tgz /" });
    return rig.dag.host().directory(context).dockerBuild();
  };
  const THROUGH_LINKS = [
    fileMember(`${outside}/absolute`, "a"),
    symlinkMember("one", outside),
    fileMember("one/note", "b"),
    symlinkMember("two", climbing),
    fileMember("two/new", "c"),
  ];

  it("stay in an image's root when it is run, mounted and exported", async () => {
    const container = await imageOf(THROUGH_LINKS, [fileMember("one/later", "d"), fileMember("two/.wh.note", "")]);
    const script = `cat ${outside}/* /mounted${outside}/*; echo changed > /one/note`;
    const ran = container
      .withMountedDirectory("/mounted", container.rootfs())
      .withMountedTemp("/two/temp")
      .withExec(["sh", "-c", script.replaceAll("/*", "/[aln]*")]);
    expect(await ran.stdout()).toMatch(/^(adcb?)\1$/);
    const target = folder({ tmp: `-> ${outside}` });
    await ran.rootfs().withoutDirectory("bin").export(target);
    expect(readFiles(target)).toMatchObject({ one: `-> ${outside}`, [`${outside.slice(1)}/note`]: "changed\n" });
  });

  it("stay in a volume that a step has left links in", async () => {
    const source = (await added(THROUGH_LINKS)).rootfs();
    const mounted = rig.dag.container().from(IMAGE).withMountedCache("/v", rig.dag.cacheVolume(unique()), { source });
    expect(await mounted.withExec(["sh", "-c", `cat /v${outside}/*; readlink /v/one`]).stdout()).toBe(
      `acb${outside}\n`,
    );
  });

  // What is refused reaches no runtime.
  if (rig.runtime !== "native") return;
  it.each([
    ["a name", [fileMember(`${climbing}/note`, "x")], "is not allowed"],
    ["a hard link", [hardLink("link", `${climbing}/note`)], "is not allowed"],
    ["a hard link through a symlink", [symlinkMember("s", outside), hardLink("link", "s/note")], "not a file"],
  ])("are refused as %s in a layer, and in what a Dockerfile adds", async (_, members, message) => {
    await expect((await imageOf(members)).sync()).rejects.toThrow(message);
    await expect((await added([fileMember("first", ""), ...members])).sync()).rejects.toThrow(message);
  });
}
