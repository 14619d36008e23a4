import { createHash } from "node:crypto";
import { sh } from "../api/api.js";

const expand = { expand: true };
const stat = (container, paths) => sh(container, `stat -c '%a %u:%g' ${paths} | paste -sd,`).stdout();
const statIn = (api, directory, paths) => stat(api.base.withMountedDirectory("/d", directory).withWorkdir("/d"), paths);
const project = (api) =>
  api.tree({ ".gitignore": "*.log\n", "a.txt": "", "b.log": "", "sub/c.txt": "", "sub/d.md": "" });

export function containerFileCases(api) {
  const app = () => api.base.withWorkdir("/app").withEnvVariable("D", "deep");

  it("writes and copies with a mode and an owner", async () => {
    const [one, two] = [api.dag.file("one", "1", { permissions: 0o700 }), api.dag.file("two", "2")];
    const container = app()
      .withNewFile("plain", "")
      .withNewFile("$D/new", "n", { permissions: 0o600, owner: "builder:staff", expand: true })
      .withFile("kept", one)
      .withFile("$D/copy", one, { permissions: 0o444, owner: "7", expand: true })
      .withFiles("$D/many", [one, two], { permissions: 0o640, owner: "builder", expand: true })
      .withDirectory("$D/dir", api.tree({ "x/y": "" }), { permissions: 0o750, owner: "1:2", expand: true });
    expect(await stat(container, "plain deep/new kept deep/copy deep/many/* deep/dir deep/dir/x/y")).toBe(
      "644 0:0,600 1000:50,700 0:0,444 7:7,640 1000:1000,640 1000:1000,750 1:2,750 1:2\n",
    );
    expect(await container.file("$D/new", expand).contents()).toBe("n");
    expect(await container.directory("$D", expand).entries()).toEqual(["copy", "dir/", "many/", "new"]);
  });

  it("copies a file into a directory under its own name", async () => {
    const file = api.tree({ "far/name": "x" }).file("far/name");
    const container = app().withFile("/tmp", file).withFile("new/", file).withFile(".", file).withFiles("/", [file]);
    expect(await container.withExec(["cat", "/tmp/name", "new/name", "name", "/name"]).stdout()).toBe("xxxx");
  });

  it("merges a directory into what is there, and leaves that one's mode", async () => {
    const container = api.base.withNewFile("/tmp/a", "old").withNewFile("/tmp/b", "old");
    const merged = container.withDirectory("/tmp", api.tree({ b: "new" }));
    expect(await sh(merged, "cat /tmp/a /tmp/b; stat -c %a /tmp").stdout()).toBe("oldnew1777\n");
  });

  it("removes by name and by wildcard", async () => {
    const container = app().withDirectory(".", api.tree({ "a.o": "", "b.o": "", c: "", "deep/x": "", "deep/y": "" }));
    const left = (changed, path = ".") => changed.directory(path).entries();
    expect(await left(container.withoutFile("*.o").withoutFile("absent"))).toEqual(["c", "deep/"]);
    expect(await left(container.withoutFile("$D/x", expand), "deep")).toEqual(["y"]);
    expect(await left(container.withoutFiles(["$D/x", "/app/$D/y"], expand), "deep")).toEqual([]);
    expect(await left(container.withoutDirectory("$D", expand))).toEqual(["a.o", "b.o", "c"]);
  });

  it("swaps the root, and keeps settings and mounts", async () => {
    const root = api.dag.directory().withDirectory("inner", api.base.rootfs().withNewFile("mark", "m"));
    const container = app().withNewFile("/old", "").withMountedFile("/f", api.dag.file("f", "f"));
    const swapped = container.withRootfs(root.directory("inner"));
    expect(await sh(swapped, "test ! -e /old && cat /mark /f && echo $D").stdout()).toBe("mfdeep\n");
  });

  it("follows symlinks within the container", async () => {
    const linked = sh(api.base, "mkdir /real; echo r >/real/f; ln -s /real /abs; ln -s ../../../real/f /tmp/up");
    expect([await linked.file("/abs/f").contents(), await linked.file("/tmp/up").contents()]).toEqual(["r\n", "r\n"]);
    expect(await linked.withNewFile("/abs/g", "").directory("/real").entries()).toEqual(["f", "g"]);
  });
}

export function mountCases(api) {
  it("keeps changes in the mount, and out of the root and the source", async () => {
    const source = api.tree({ a: "" });
    const mounted = api.base.withNewFile("/m/covered", "").withMountedDirectory("/m", source);
    const changed = sh(mounted, "touch /m/b").withNewFile("/m/c", "").withoutFile("/m/a");
    expect(await changed.directory("/m").entries()).toEqual(["b", "c"]);
    expect(await changed.rootfs().entries({ path: "m" })).toEqual(["covered"]);
    expect(await sh(changed.withoutMount("/m"), "ls /m").stdout()).toBe("covered\n");
    expect(await source.entries()).toEqual(["a"]);
  });

  it("takes an owner, a size and variables", async () => {
    const container = api.base
      .withEnvVariable("M", "/m")
      .withMountedDirectory("$M/dir", api.tree({ a: "" }), { owner: "builder:staff", expand: true })
      .withMountedFile("$M/file", api.dag.file("f", "", { permissions: 0o600 }), { owner: "5", expand: true })
      .withMountedTemp("$M/tmp", { size: 1 << 20, expand: true });
    expect(await stat(container, "/m/dir /m/dir/a /m/file")).toBe("755 1000:50,644 1000:50,600 5:5\n");
    expect(await sh(container, "grep /m/tmp /proc/mounts").stdout()).toMatch(/tmpfs .*size=1024k/);
    expect(await container.withoutMount("$M/file", expand).mounts()).toEqual(["/m/dir", "/m/tmp"]);
    expect(await container.file("/m/file").name()).toBe("file");
    await expect(container.directory("/m/tmp").entries()).rejects.toThrow("tmpfs");
  });

  it("refuses writes to a read-only mount", async () => {
    const container = api.base.withMountedDirectory("/m", api.tree({ a: "" }), { readOnly: true });
    expect(await sh(container, "touch /m/b", { expect: "FAILURE" }).stderr()).toContain("Read-only");
  });

  it("lets a later mount lie within an earlier one, or cover it", async () => {
    const [outer, inner] = [api.tree({ "sub/outer": "" }), api.tree({ inner: "" })];
    const nested = api.base.withMountedDirectory("/m", outer).withMountedDirectory("/m/sub", inner);
    expect(await sh(nested, "ls /m/sub").stdout()).toBe("inner\n");
    const covered = nested.withMountedDirectory("/m", outer);
    expect([await covered.mounts(), await sh(covered, "ls /m/sub").stdout()]).toEqual([["/m"], "outer\n"]);
  });
}

export function directoryCases(api) {
  it.each([
    [{ include: ["*.txt"] }, ["a.txt"]],
    [{ include: ["**/*.txt"] }, ["a.txt", "sub", "sub/c.txt"]],
    [{ exclude: ["sub", ".*"] }, ["a.txt", "b.log"]],
    [{ include: ["sub"], exclude: ["**/*.md"] }, ["sub", "sub/c.txt"]],
    [{ exclude: ["*", "!sub/d.md"] }, ["sub", "sub/d.md"]],
    [{ gitignore: true, exclude: ["sub"] }, [".gitignore", "a.txt"]],
  ])("selects with %j in each kind of copy", async (filter, paths) => {
    const copies = [
      project(api).filter(filter),
      api.dag.directory().withDirectory("to", project(api), filter).directory("to"),
      api.base.withDirectory("/to", project(api), filter).directory("/to"),
    ];
    expect(await Promise.all(copies.map(api.pathsIn))).toEqual([paths, paths, paths]);
  });

  it("lists and names itself and what is within", async () => {
    expect([await api.dag.directory().entries(), await api.dag.directory().name()]).toEqual([[], "/"]);
    expect(await (await project(api).sync()).entries()).toEqual([".gitignore", "a.txt", "b.log", "sub/"]);
    expect(await project(api).entries({ path: "sub" })).toEqual(["c.txt", "d.md"]);
    const sub = project(api).directory("sub");
    expect([await sub.name(), await sub.file("/c.txt").name()]).toEqual(["sub/", "c.txt"]);
    expect(await sub.withNewFile("/e", "").entries()).toEqual(["c.txt", "d.md", "e"]);
  });

  it("makes and copies with a mode and an owner", async () => {
    const file = api.dag.file("f", "");
    const directory = api.dag
      .directory()
      .withNewDirectory("made/deep", { permissions: 0o710 })
      .withNewFile("new", "", { permissions: 0o4755 })
      .withFile("copy", file, { permissions: 0o600, owner: "3:4" })
      .withFiles("many", [file, api.dag.file("g", "")], { permissions: 0o400 })
      .withDirectory("dir", api.tree({ x: "" }), { permissions: 0o700, owner: "5" });
    expect(await statIn(api, directory, "made/deep new copy many/f many/g dir/x")).toBe(
      "710 0:0,4755 0:0,600 3:4,400 0:0,400 0:0,700 5:5\n",
    );
  });

  it("lets a file replace a directory, and a directory that file", async () => {
    const layers = [{ "n/old": "" }, { n: "" }, { "n/new": "" }].map(api.tree);
    const merged = layers.reduce((sofar, layer) => sofar.withDirectory("/", layer));
    expect(await api.pathsIn(merged)).toEqual(["n", "n/new"]);
  });

  it("removes what is named, and nothing for a path that leads out of it", async () => {
    const left = project(api).withoutFiles([".gitignore", "absent"]).withoutFile("*.log").withoutDirectory("s?b");
    expect(await left.entries()).toEqual(["a.txt"]);
    const sub = project(api).directory("sub");
    expect(await sub.withoutFile("../c.txt").withoutDirectory("..").entries()).toEqual(["c.txt", "d.md"]);
    expect(await sub.withoutFile("../sub/c.txt").entries()).toEqual(["d.md"]);
  });

  it("has a digest that follows names, contents and modes, and not how or when it was made", async () => {
    const digest = await api.tree({ a: "1", b: "2" }).digest();
    const built = sh(api.base, "mkdir /o; cd /o; printf 2 >b; printf 1 >a; touch -t 200101010000 a");
    expect(await built.directory("/o").digest()).toBe(digest);
    const others = [
      api.tree({ a: "1", b: "3" }),
      api.tree({ a: "1", c: "2" }),
      api.tree({ a: "1" }).withNewFile("b", "2", { permissions: 0o755 }),
    ];
    for (const other of others) expect(await other.digest()).not.toBe(digest);
  });

  it("runs no command", async () => {
    const { result, job } = await api.inSession(({ dag }) =>
      dag
        .directory()
        .withFile("a/b", dag.file("f", "text"))
        .filter({ include: ["a"] })
        .file("a/b")
        .contents(),
    );
    expect(result).toBe("text");
    expect(new Set(job.steps.map(({ kind }) => kind))).toEqual(new Set(["edit"]));
  });
}

export function fileCases(api) {
  it("gives its name, its size in bytes, and its text", async () => {
    for (const text of ["", "é\0😀", "long line\n".repeat(400_000)]) {
      const file = await api.dag.file("naïve name", text).sync();
      expect([await file.name(), await file.size()]).toEqual(["naïve name", Buffer.byteLength(text)]);
      expect((await file.contents()) === text).toBe(true);
    }
  });

  it.each([
    [{ offsetLines: 1 }, "2\n3"],
    [{ limitLines: 2 }, "1\n2\n"],
    [{ offsetLines: 1, limitLines: 1 }, "2\n"],
    [{ offsetLines: 9 }, ""],
  ])("gives the lines %j", async (range, text) => {
    expect(await api.dag.file("f", "1\n2\n3").contents(range)).toBe(text);
  });

  it("counts lines across a large file", async () => {
    const file = sh(api.base, "seq 500000 >/f").file("/f");
    expect(await file.contents({ offsetLines: 400_000, limitLines: 2 })).toBe("400001\n400002\n");
  });

  it("has a digest with and without its mode", async () => {
    const [plain, runnable] = [api.dag.file("a", "x"), api.dag.file("b", "x", { permissions: 0o755 })];
    expect(await plain.digest()).not.toBe(await runnable.digest());
    const sha256 = `sha256:${createHash("sha256").update("x").digest("hex")}`;
    for (const file of [plain, runnable]) expect(await file.digest({ excludeMetadata: true })).toBe(sha256);
  });
}
