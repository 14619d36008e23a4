import { join } from "node:path";
import { sh } from "../api/api.js";
import { readFiles } from "../support/folders.js";

export function symlinkCases(api, folderWith) {
  it("makes one, with its folders, through symlinks on the way but never over something", async () => {
    const linked = api.tree({ "real/f": "text" }).withSymlink("real", "way").withSymlink("../f", "way/deep/link");
    expect(await linked.file("real/deep/link").contents()).toBe("text");
    await expect(linked.withSymlink("x", "way").sync()).rejects.toThrow("symlink x /way: file exists");
    await expect(linked.withSymlink("", "new").sync()).rejects.toThrow("a symlink's target");
  });

  it("makes one in a container, in a mount, and in a mount's place", async () => {
    const container = api.base
      .withWorkdir("/w")
      .withEnvVariable("V", "v")
      .withMountedDirectory("/m", api.tree({ f: "" }))
      .withMountedTemp("/gone")
      .withSymlink("to-$V", "$V", { expand: true })
      .withSymlink("$V", "/m/link")
      .withSymlink("m", "/gone")
      .withSymlink("top", "../../../up");
    const links = await sh(container, "for link in v /m/link /gone /up; do readlink $link; done").stdout();
    expect(links).toBe("to-v\n$V\nm\ntop\n");
    expect(await container.mounts()).toEqual(["/m"]);
  });

  // The farm runs on this machine, so `outside` is a real folder for its gateway, its worker and the client.
  describe.each([
    ["an absolute", (outside) => outside],
    ["a relative", (outside) => `${"../".repeat(20)}${outside}`],
  ])("%s link to a folder of the machine", (_, targetOf) => {
    let outside, linked;
    beforeAll(() => {
      outside = folderWith({ note: "outside\n" });
      linked = api.dag.directory().withSymlink(targetOf(outside), "out");
    });
    afterEach(() => expect(readFiles(outside)).toEqual({ note: "outside\n" }));
    const withInside = () => linked.withNewFile(`${outside}/note`, "inside\n");

    it("is read within the snapshot", async () => {
      expect([await linked.exists("out/note"), await linked.glob("**")]).toEqual([false, ["out"]]);
      await expect(linked.file("out/note").contents()).rejects.toThrow("no such file");
      await expect(linked.directory("out").entries()).rejects.toThrow("no such file");
      expect(await withInside().file("out/note").contents()).toBe("inside\n");
    });

    it("is edited within the snapshot", async () => {
      const edited = withInside()
        .withNewFile("out/new", "")
        .chown("out", "5")
        .withTimestamps(1)
        .withoutFile("out/note");
      expect(await edited.entries({ path: outside })).toEqual(["new"]);
      expect(await withInside().file("out/note").withReplaced("side", "").contents()).toBe("in\n");
    });

    it("is not patched through", async () => {
      const create = "diff --git a/out/new b/out/new\nnew file mode 100644\n";
      const link = `diff --git a/out b/out\nnew file mode 120000\n--- /dev/null\n+++ b/out\n@@ -0,0 +1 @@\n+${targetOf(outside)}\n\\ No newline\n`;
      const attempts = [
        linked.withPatch("--- a/out/note\n+++ b/out/note\n@@ -1 +1 @@\n-outside\n+changed\n"),
        linked.withPatch(create),
        api.dag.directory().withPatch(link + create),
        api.dag.directory().withPatch(create + link),
      ];
      for (const attempt of attempts) await expect(attempt.sync()).rejects.toThrow("beyond a symbolic link");
    });

    it("is searched within the snapshot", async () => {
      expect(await linked.search({ pattern: "side" })).toEqual([]);
      await expect(linked.search({ pattern: "side", paths: ["out"] })).rejects.toThrow("no such file");
      const [found, ...others] = await withInside().search({ pattern: "side", paths: ["out/note"] });
      expect([await found.matchedLines(), others]).toEqual(["inside\n", []]);
    });

    it("is exported as a link, and a later export does not write through it", async () => {
      const target = folderWith();
      await linked.export(target);
      expect(readFiles(target)).toEqual({ out: `-> ${targetOf(outside)}` });
      await expect(linked.file("out/note").export(join(target, "copy"))).rejects.toThrow("no such file");
      await api.tree({ "out/note": "new" }).export(target);
      expect(readFiles(target)).toEqual({ "out/note": "new" });
    });
  });
}
