import { lstatSync } from "node:fs";
import { join } from "node:path";
import { RANDOM, sh } from "../api/api.js";

export function timeCases(api, folderWith) {
  const stamped = (time) => api.tree({ "sub/f": "x" }).withSymlink("sub", "link").withTimestamps(time);
  const stampedFile = (time) => api.tree({ "sub/f": "x" }).file("sub/f").withTimestamps(time);

  it("shows them to a command, for a mount and for a copy", async () => {
    const container = api.base
      .withMountedDirectory("/m", stamped(499_162_500))
      .withDirectory("/c", stamped(0))
      .withMountedFile("/f", stampedFile(7));
    const times = await sh(container, "stat -c %Y /m /m/sub /m/sub/f /m/link /c /c/sub/f /f | paste -sd,").stdout();
    expect(times).toBe("499162500,499162500,499162500,499162500,0,0,7\n");
  });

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
    [
      "a command",
      (time) =>
        sh(api.base.withMountedDirectory("/m", stamped(time)), "chmod 600 /m/sub/f; touch /m/sub").directory("/m/sub"),
    ],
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
