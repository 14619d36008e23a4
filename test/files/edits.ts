import { sh } from "../api/api.js";

export function editCases(api) {
  const ownersIn = (directory, paths) =>
    sh(api.base.withMountedDirectory("/d", directory), `cd /d; stat -c '%a %u:%g' ${paths} | paste -sd,`).stdout();

  it("changes the owner of a path and all beneath it, by number or by the tree's own names", async () => {
    const root = api.base
      .rootfs()
      .withNewFile("w/in/program", "", { permissions: 0o6755 })
      .withNewFile("w/out", "")
      .withSymlink("../out", "w/in/link");
    const paths = ". in in/program in/link out";
    expect(await ownersIn(root.directory("w").chown("in", "builder:staff"), paths)).toBe(
      "755 0:0,755 1000:50,755 1000:50,777 1000:50,644 0:0\n",
    );
    const files = [root.file("w/out").chown("builder:staff"), api.dag.file("f", "").chown("7")];
    expect(await ownersIn(api.dag.directory().withFiles("/", files), "out f")).toBe("644 1000:50,644 7:7\n");
    await expect(root.chown("absent", "1").sync()).rejects.toThrow("/absent: no such file or directory");
    await expect(root.chown("w", "stranger").sync()).rejects.toThrow("no such user");
    await expect(root.chown("w", "").sync()).rejects.toThrow("owner is empty");
  });

  it("gives what is new or changed in another directory", async () => {
    const before = api.tree({
      same: "1",
      text: "1",
      mode: "1",
      gone: "1",
      "sub/same": "1",
      "still/same": "1",
      kind: "",
    });
    const after = api
      .tree({
        "in/same": "1",
        "in/text": "2",
        "in/sub/same": "1",
        "in/sub/new": "",
        "in/still/same": "1",
        "in/kind/x": "",
      })
      .withNewFile("in/mode", "1", { permissions: 0o755 })
      .directory("in");
    expect(await before.diff(after).glob("**")).toEqual(["kind/", "kind/x", "mode", "sub/", "sub/new", "text"]);
    expect(await before.diff(after).file("text").contents()).toBe("2");
    expect(await after.diff(before).entries()).toEqual(["gone", "kind", "mode", "sub/", "text"]);
    expect(await before.diff(before).entries()).toEqual([]);
    expect(await api.dag.directory().diff(before).digest()).toBe(await before.digest());
  });

  it("refuses an ignore file that is too large to hold", async () => {
    const tree = api.tree({ "sub/.gitignore": "#".repeat(2 ** 20 + 1), ".git/HEAD": "" });
    const message = "sub/.gitignore is larger than 1048576 bytes";
    await expect(tree.filter({ gitignore: true }).sync()).rejects.toThrow(message);
    await expect(tree.search({ pattern: "a", skipIgnored: true })).rejects.toThrow(message);
  });

  it("copies a directory over a file", async () => {
    const replaced = api.tree({ node: "file" }).withDirectory("node", api.tree({ new: "" }));
    expect(await replaced.glob("**")).toEqual(["node/", "node/new"]);
  });

  it("fails with withError's message, unless it is empty", async () => {
    await expect(api.tree({ a: "" }).withError("no good").entries()).rejects.toThrow("no good");
    await expect(api.base.withError("not this one").sync()).rejects.toThrow("not this one");
    expect(await api.tree({ a: "" }).withError("").entries()).toEqual(["a"]);
    expect(await api.base.withError("").exists("/bin")).toBe(true);
  });

  it("renames a file", async () => {
    const renamed = api.tree({ "sub/old": "text", "sub/new": "other" }).file("sub/old").withName("new");
    expect([await renamed.name(), await renamed.contents()]).toEqual(["new", "text"]);
    expect(await api.dag.directory().withFile("", renamed.withReplaced("x", "s")).file("new").contents()).toBe("test");
    await expect(renamed.withName("a/b").sync()).rejects.toThrow("must not contain a directory");
    await expect(renamed.withName("n".repeat(256)).sync()).rejects.toThrow("too long");
  });

  const text = () => api.dag.file("f", "a $1\nb a\nc\na a", { permissions: 0o750 });

  it.each([
    ["$1", "$&é", {}, "a $&é\nb a\nc\na a"],
    ["a\nc\n", "", {}, "a $1\nb a a"],
    ["a", "aa", { all: true }, "aa $1\nb aa\nc\naa aa"],
    ["a", "X", { firstFrom: 1 }, "X $1\nb a\nc\na a"],
    ["a", "X", { firstFrom: 3 }, "a $1\nb a\nc\nX a"],
    ["a", "X", { firstFrom: 2, all: true }, "a $1\nb X\nc\nX X"],
    ["z", "X", { all: true }, "a $1\nb a\nc\na a"],
  ])("replaces %j with %j, given %j", async (search, replacement, options, expected) => {
    const file = text().withReplaced(search, replacement, options);
    expect([await file.contents(), await file.stat().permissions()]).toEqual([expected, 0o750]);
  });

  it.each([
    ["a", {}, "found multiple times: line 1, line 2, line 4, line 4."],
    ["z", {}, "search string not found"],
    ["b", { firstFrom: 3 }, "search string not found"],
    ["", {}, "search string is empty"],
    ["a", { firstFrom: -1 }, "cannot be negative"],
  ])("does not replace %j, given %j", async (search, options, message) => {
    await expect(text().withReplaced(search, "X", options).sync()).rejects.toThrow(message);
  });

  it("replaces across the chunks of a large file, and leaves bytes that are not text", async () => {
    const make = (word) => String.raw`(printf '\377'; head -c 1048572 /dev/zero; yes ${word} | head -n 2000)`;
    const container = sh(api.base, `${make("needle")} >/old; ${make("pin")} >/new`);
    const replaced = container.file("/old").withReplaced("needle", "pin", { all: true });
    expect(await replaced.digest()).toBe(await container.file("/new").digest());
  });

  it("runs no container", async () => {
    const { result, job } = await api.inSession(({ dag }) => {
      const file = dag.file("f", "one\n").withReplaced("one", "two").chown("1").withTimestamps(1).withName("g");
      const base = dag.directory().withFile("g", file).withSymlink("g", "l").chown(".", "2").withTimestamps(2);
      return base.diff(base.withPatch("--- a/g\n+++ b/g\n@@ -1 +1 @@\n-two\n+three\n")).search({ pattern: "three" });
    });
    expect(result).toHaveLength(1);
    expect(new Set(job.steps.map(({ kind }) => kind))).toEqual(new Set(["edit"]));
  });
}
