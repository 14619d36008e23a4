import { sh } from "../api/api.js";

const factsOf = (stat) => Promise.all([stat.name(), stat.fileType(), stat.size(), stat.permissions()]);

export function lookupCases(api) {
  const tree = () =>
    api
      .tree({ "top.md": "", "a/find": "", "a/b/c/leaf.md": "", "a/x.md/in.go": "", ".hidden": "" })
      .withNewFile("a/b/data", "12345", { permissions: 0o4750 })
      .withSymlink("a/b/data", "link")
      .withSymlink("nowhere", "a/broken")
      .withSymlink("a", "into");

  it.each([
    ["a", {}, true],
    ["absent", {}, false],
    ["", {}, false],
    ["top.md/below", {}, false],
    ["a", { expectedType: "DIRECTORY_TYPE" }, true],
    ["a", { expectedType: "REGULAR_TYPE" }, false],
    ["link", { expectedType: "REGULAR_TYPE" }, true],
    ["link", { expectedType: "REGULAR_TYPE", doNotFollowSymlinks: true }, false],
    ["link", { expectedType: "SYMLINK_TYPE" }, true],
    ["top.md", { expectedType: "SYMLINK_TYPE" }, false],
    ["a/broken", {}, false],
    ["into/broken", { doNotFollowSymlinks: true }, true],
  ])("exists(%j, %j) is %j", async (path, options, expected) => {
    expect(await tree().exists(path, options)).toBe(expected);
  });

  it("gives the facts of files, folders and symlinks", async () => {
    expect(await factsOf(tree().stat("a/b/data"))).toEqual(["data", "REGULAR", 5, 0o750]);
    expect(await factsOf(tree().stat("a/b/"))).toEqual(["b", "DIRECTORY", 4096, 0o755]);
    expect(await factsOf(tree().stat("link"))).toEqual(["data", "REGULAR", 5, 0o750]);
    expect(await factsOf(tree().stat("link", { doNotFollowSymlinks: true }))).toEqual(["link", "SYMLINK", 8, 0o777]);
    expect(await factsOf(tree().file("a/b/data").withName("new").stat())).toEqual(["new", "REGULAR", 5, 0o750]);
    await expect(tree().stat("absent").name()).rejects.toThrow("stat absent: no such file or directory");
    await expect(tree().directory("absent").exists("x")).rejects.toThrow("/absent: no such file or directory");
  });

  it("looks into a container from its working directory, and into its mounts", async () => {
    const container = sh(api.base, "mkdir /w; mkfifo /w/pipe; ln -s pipe /w/link")
      .withWorkdir("/w")
      .withEnvVariable("M", "/m")
      .withMountedDirectory("/m", tree())
      .withMountedFile("/one", api.dag.file("f", "abc"));
    expect(await container.stat("link").fileType()).toBe("UNKNOWN");
    expect(await container.stat("link", { doNotFollowSymlinks: true }).fileType()).toBe("SYMLINK");
    expect(await factsOf(container.stat("/one"))).toEqual(["one", "REGULAR", 3, 0o644]);
    expect(await factsOf(container.stat("/m"))).toEqual(["m", "DIRECTORY", 4096, 0o755]);
    const answers = [
      container.exists("$M/link", { expand: true, expectedType: "REGULAR_TYPE" }),
      container.exists("/m/a/broken", { doNotFollowSymlinks: true }),
      container.exists("$M/link"),
      container.exists("/one/below"),
    ];
    expect(await Promise.all(answers)).toEqual([true, true, false, false]);
    await expect(sh(container, "exit 3").exists("/m")).rejects.toThrow("exit code: 3");
  });

  it("names a missing path as its caller knows it", async () => {
    const mounted = api.base.withMountedDirectory("/m", tree());
    await expect(mounted.file("/m/gone").sync()).rejects.toThrow("/m/gone: no such file");
    await expect(mounted.directory("/m/a").directory("gone").sync()).rejects.toThrow("/m/a/gone: no such file");
    await expect(tree().file("a/../gone").name()).rejects.toThrow("a/../gone: no such file");
  });

  it.each([
    ["data", "a/b", "a/b/data"],
    ["find", "a/b/c/", "a/find"],
    ["top.md", "/a/b", "/top.md"],
    ["broken", "a/b", "a/broken"],
    ["x.md", "a/b", "a/x.md"],
    ["top.md", "", "top.md"],
    ["leaf.md", "a/b", null],
  ])("finds %s up from %j at %j", async (name, start, path) => {
    expect(await tree().findUp(name, start)).toBe(path);
  });

  it("finds nothing above the directory", async () => {
    expect(await tree().directory("a").findUp("top.md", "b")).toBeNull();
    await expect(tree().directory("a").findUp("top.md", "..")).rejects.toThrow("cannot search outside parent");
    await expect(tree().findUp("top.md", "absent")).rejects.toThrow("no such file or directory");
    await expect(tree().findUp("", "a")).rejects.toThrow("cannot be empty");
  });

  it.each([
    ["*", [".hidden", "a/", "into", "link", "top.md"]],
    ["**/*.md", ["a/b/c/leaf.md", "a/x.md/", "top.md"]],
    ["**.go", ["a/x.md/in.go"]],
    ["a/b/**", ["a/b/c/", "a/b/c/leaf.md", "a/b/data"]],
    ["./a/[a-f]?*", ["a/broken", "a/find"]],
    ["a/", ["a/"]],
    ["into/*", []],
    ["", []],
  ])("globs %j", async (pattern, paths) => {
    expect(await tree().glob(pattern)).toEqual(paths);
  });

  it("globs from a subdirectory, and refuses a malformed pattern", async () => {
    expect(await tree().directory("a/b").glob("**/*.md")).toEqual(["c/leaf.md"]);
    await expect(tree().glob("a[")).rejects.toThrow('unfinished "["');
  });
}
