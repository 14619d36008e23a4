import { lstatSync } from "node:fs";
import { join } from "node:path";
import { RANDOM, sh } from "../api/api.js";

/** What depends on the runtime. */
export function runtimeTimeCases(api) {
  it("shows them to a command, and keeps those that it leaves in digests", async () => {
    const script =
      "stat -c %Y /m /m/sub /m/sub/f /m/link /c /c/f /f | paste -sd,; chmod 600 /m/sub/f /c/f; touch /m/sub /c";
    const run = (time) => {
      const tree = api.tree({ "sub/f": "x" }).withSymlink("sub", "link").withTimestamps(time);
      const mounted = api.base
        .withMountedDirectory("/m", tree)
        .withMountedFile("/f", tree.file("sub/f").withTimestamps(7));
      return sh(mounted.withDirectory("/c", tree.directory("sub")), script);
    };
    const [early, late] = [run(0), run(499_162_500)];
    expect(await Promise.all([early.stdout(), late.stdout()])).toEqual([
      "0,0,0,0,0,0,7\n",
      `${"499162500,".repeat(6)}7\n`,
    ]);
    for (const path of ["/m/sub/f", "/c/f"])
      expect(await early.file(path).digest()).not.toBe(await late.file(path).digest());
  });
}

export function timeCases(api, folderWith) {
  const stamped = (time) => api.tree({ "sub/f": "x" }).withSymlink("sub", "link").withTimestamps(time);
  const stampedFile = (time) => api.tree({ "sub/f": "x" }).file("sub/f").withTimestamps(time);

  runtimeTimeCases(api);

  it.each([
    ["a copy", (time) => api.dag.directory().withDirectory("d", stamped(time))],
    ["a file's copy", (time) => api.dag.directory().withFile("f", stampedFile(time))],
    [
      "a filtered copy of a copy",
      (time) =>
        api
          .tree({})
          .withDirectory("d", stamped(time))
          .filter({ include: ["d/sub"] }),
    ],
    ["a new owner", (time) => stamped(time).chown(".", "4").directory("sub")],
  ])("keeps them in digests and keys through %s", async (_, make) => {
    const [one, two] = [make(1000), make(2000)];
    expect(await one.digest()).not.toBe(await two.digest());
    const seen = (directory) =>
      sh(api.base.withMountedDirectory("/seen", directory), "stat -c %Y $(find /seen -name f)").stdout();
    expect([await seen(one), await seen(two)]).toEqual(["1000\n", "2000\n"]);
  });

  it("gives equal trees with equal times one key, however they were made", async () => {
    const built = sh(api.base, "mkdir -p /o/sub; cd /o; printf x >sub/f; ln -s sub link").directory("/o");
    const run = (directory) => sh(api.base.withDirectory("/d", directory), RANDOM).stdout();
    expect(await run(built.withTimestamps(5))).toBe(await run(stamped(5)));
    expect(await stampedFile(5).digest()).not.toBe(await stampedFile(6).digest());
    expect(await stamped(5).diff(stamped(6)).glob("**")).toEqual(["link", "sub/", "sub/f"]);
  });

  it.each([0, -86_400, 4_102_444_800])("exports the time %d", async (time) => {
    const target = folderWith();
    await stamped(time).export(target);
    await stampedFile(time).export(join(target, "file"));
    for (const path of ["sub", "sub/f", "link", "file"])
      expect(lstatSync(join(target, path)).mtimeMs).toBe(1000 * time);
  });

  it("refuses a time in milliseconds", async () => {
    await expect(stamped(1_700_000_000_000).sync()).rejects.toThrow("out of range: it is in seconds");
  });
}
