import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { collect, encodeName, PatternFilter } from "#files";
import { digestOf, InputError, NO_FILTER } from "#pipeline";
import { asOrdinaryUser, scratchFolders, writeFiles } from "../../../test/support/folders.js";
import { Host } from "./host.js";
import { absolutePath } from "./paths.js";

const folder = scratchFolders();

function hostIn(workdir, upload = undefined) {
  return new Host({
    workdir,
    cacheDir: folder(),
    env: {},
    transfers: { upload },
    signal: new AbortController().signal,
  });
}

const list = (root, filter = {}, path = ".") =>
  hostIn(root).listDirectory({ path, filter: { ...NO_FILTER, ...filter }, noCache: false });
const pathsOf = ({ entries }) => entries.map(([path]) => path);
const leavesOf = ({ entries }) => pathsOf({ entries: entries.filter(([, type]) => type !== "directory") }).sort();

describe("a listing", () => {
  it("has modes, times, digests and symlinks, and no FIFO", async () => {
    const root = folder({ "bin/tool": "#!/bin/sh", link: "-> /nowhere", "empty/": "" });
    execFileSync("mkfifo", [join(root, "pipe")]);
    fs.chmodSync(join(root, "bin/tool"), 0o4750);
    fs.utimesSync(join(root, "bin/tool"), 1000.25, 1000.25);
    const number = expect.any(Number);
    expect(await list(root)).toEqual({
      path: root,
      entries: [
        ["bin", "directory", number, number],
        ["bin/tool", "file", 0o4750, 1_000_250, 9, digestOf("#!/bin/sh")],
        ["empty", "directory", number, number],
        ["link", "symlink", number, number, "/nowhere"],
      ],
    });
  });

  it("follows a symlink that the caller names", async () => {
    const root = folder({ "real/a": "1", dir: "-> real", file: "-> real/a" });
    expect(pathsOf(await list(root, {}, "dir"))).toEqual(["a"]);
    expect(await hostIn(root).listFile({ path: "file", noCache: false })).toEqual({
      path: join(root, "file"),
      entries: [["file", "file", expect.any(Number), expect.any(Number), 1, digestOf("1")]],
    });
  });

  it("takes ~ for the home folder", () => {
    expect(["~", "~/a", "~a", "a/~"].map((path) => absolutePath("/w", path))).toEqual([
      homedir(),
      join(homedir(), "a"),
      "/w/~a",
      "/w/a/~",
    ]);
  });

  it("names what is missing, or of the wrong kind", async () => {
    const root = folder({ "d/f": "" });
    execFileSync("mkfifo", [join(root, "pipe")]);
    const listFile = (path) => hostIn(root).listFile({ path, noCache: false });
    await expect(list(root, {}, "gone")).rejects.toEqual(
      new InputError(`cannot read "${root}/gone" on the host: no such file or directory`),
    );
    await expect(list(root, {}, "d/f")).rejects.toThrow("is not a directory");
    await expect(list(root, {}, "a\0")).rejects.toThrow("NUL");
    await expect(listFile("d")).rejects.toThrow("is a directory, not a file");
    await expect(listFile("pipe")).rejects.toThrow("is not a regular file");
  });

  it("names what cannot be read, unless it is excluded", () =>
    asOrdinaryUser(async () => {
      const root = folder({ "closed/a": "", open: "", private: "" });
      for (const name of ["closed", "private"]) fs.chmodSync(join(root, name), 0);
      await expect(list(root)).rejects.toThrow(`"${root}/closed" on the host: permission denied`);
      await expect(list(root, { exclude: ["closed"] })).rejects.toThrow(
        `"${root}/private" on the host: permission denied`,
      );
      expect(pathsOf(await list(root, { exclude: ["closed", "private"] }))).toEqual(["open"]);
    }));
});

// No name is one character of several bytes: for git `?` is one byte, and for Dagger one character.
const names = fc.constantFrom("a", "b", "ab", "c.o", "d.txt", "né", "e f");
const paths = fc.array(names, { minLength: 1, maxLength: 4 }).map((parts) => parts.join("/"));
const trees = fc
  .uniqueArray(paths, { minLength: 8, maxLength: 30 })
  .map((all) => all.filter((path) => !all.some((other) => other.startsWith(`${path}/`))));
const globs = fc
  .array(fc.oneof({ weight: 2, arbitrary: names }, fc.constantFrom("*", "**", "*.o", "a*", "?", "[ab]")), {
    minLength: 1,
    maxLength: 3,
  })
  .map((parts) => parts.join("/"));
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(""));
const filesAt = (tree) => Object.fromEntries(tree.map((path) => [path, path]));

describe("include and exclude", () => {
  it("keep each selected file, after the folders above it", async () => {
    const patterns = fc.array(joined(fc.constantFrom("", "", "!"), globs), { maxLength: 3 });
    const property = fc.asyncProperty(trees, patterns, patterns, async (tree, include, exclude) => {
      const filter = new PatternFilter({ include, exclude });
      const listing = await list(folder(filesAt(tree)), { include, exclude });
      expect(leavesOf(listing)).toEqual(tree.filter((path) => filter.selects(path)).sort());
      pathsOf(listing).forEach((path, index, all) => {
        if (path.includes("/")) expect(all.slice(0, index)).toContain(path.replace(/\/[^/]*$/, ""));
        expect(filter.selects(path) || all.some((other) => other.startsWith(`${path}/`))).toBe(true);
      });
    });
    await fc.assert(property, { seed: 11, numRuns: 100 });
  });
});

describe("gitignore", () => {
  it("agrees with git, from the repository's top or from within", async () => {
    const gitDir = folder();
    const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", GIT_DIR: gitDir };
    execFileSync("git", ["init", "--quiet", "--template="], { env });
    const rule = joined(
      fc.constantFrom("", "", "!"),
      fc.constantFrom("", "", "", "/"),
      fc.oneof(names, globs),
      fc.constantFrom("", "", "/"),
    );
    const ignoreFiles = fc.array(fc.tuple(fc.nat(), fc.array(rule, { minLength: 1, maxLength: 5 })), {
      minLength: 1,
      maxLength: 5,
    });
    const property = fc.asyncProperty(trees, ignoreFiles, fc.nat(), async (tree, ignores, pick) => {
      const folders = [
        ...new Set([
          "",
          ...tree.flatMap((path) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1))),
        ]),
      ];
      const root = folder({ ...filesAt(tree), ".git/": "" });
      ignores.forEach(([at, rules], index) => {
        writeFiles(root, { [`${index === 0 ? "" : folders[at % folders.length]}.gitignore`]: rules.join("\n") });
      });
      const command = ["--work-tree=.", "ls-files", "-z", "--others", "--exclude-per-directory=.gitignore"];
      const kept = execFileSync("git", command, { cwd: root, env, encoding: "utf8" })
        .split("\0")
        .filter(Boolean)
        .sort();
      for (const start of ["", folders[pick % folders.length]]) {
        const found = leavesOf(await list(root, { gitignore: true }, start)).map((path) => start + path);
        expect(found).toEqual(kept.filter((path) => path.startsWith(start)));
      }
    });
    await fc.assert(property, { seed: 12, numRuns: 150 });
  });

  it("keeps .git, and reads nothing above the repository", async () => {
    const root = folder({ ".gitignore": "*.txt", "repo/.git/HEAD": "", "repo/a.txt": "", "plain/a.txt": "" });
    expect(leavesOf(await list(root, { gitignore: true }, "repo"))).toEqual([".git/HEAD", "a.txt"]);
    expect(leavesOf(await list(root, { gitignore: true }, "plain"))).toEqual(["a.txt"]);
  });
});

describe("an upload", () => {
  async function uploaded(root, { path, entries }, meanwhile, between = () => {}) {
    const bodies = [];
    const host = hostIn(root, async (files) => {
      for await (const body of files) {
        between();
        bodies.push(await collect(body));
      }
    });
    const request = { path, filter: NO_FILTER, noCache: false };
    const listing = await (path === "." ? host.listDirectory(request) : host.listFile(request));
    meanwhile?.();
    await host.upload({ path: listing.path, entries: entries ?? pathsOf(listing) });
    return bodies;
  }

  it("holds only the files that were asked for", async () => {
    const root = folder({ a: "1", "d/b": "2", c: "" });
    expect((await uploaded(root, { path: ".", entries: ["d/b", "c"] })).map(String)).toEqual(["2", ""]);
    expect((await uploaded(root, { path: "d/b" })).map(String)).toEqual(["2"]);
    await expect(uploaded(root, { path: ".", entries: ["../x"] })).rejects.toThrow("in no listing");
  });

  it("reads names that are not UTF-8", async () => {
    const root = folder();
    fs.writeFileSync(encodeName(`${root}/caf\udce9`), "latin");
    expect(pathsOf(await list(root))).toEqual(["caf\udce9"]);
    expect((await uploaded(root, { path: "." })).map(String)).toEqual(["latin"]);
  });

  it("stays whole when files change or vanish after the listing", async () => {
    const root = folder({ a: "1", b: "2", c: "3", d: "4" });
    const bodies = await uploaded(root, { path: "." }, () => {
      for (const name of ["a", "c"]) fs.rmSync(join(root, name));
      writeFiles(root, { b: "longer", "c/": "" });
    });
    expect(bodies.map(String)).toEqual(["longer", "4"]);
  });

  it("goes on when a file shrinks while it is read", async () => {
    const root = folder({ a: Buffer.alloc(2 << 20, 1), b: "after" });
    const bodies = await uploaded(root, { path: "." }, undefined, () => fs.truncateSync(join(root, "a")));
    expect(bodies.map(({ length }) => length)).toEqual([0, 5]);
  });
});
