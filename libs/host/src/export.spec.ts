import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { collect, encodeName, Pace, writeTar } from "#files";
import { InputError } from "#pipeline";
import { asOrdinaryUser, readFiles, scratchFolders, writeFiles } from "../../../test/support/folders.js";
import { exportDirectory, exportFile } from "./export.js";

const folder = scratchFolders();
const pace = new Pace(new AbortController().signal);

function member(type, path, { text = "", ...rest } = {}) {
  const body = Buffer.from(text);
  return {
    entry: { type, path, mode: 0o755, uid: 0, gid: 0, mtime: 1000, mtimeNanos: 0, size: body.length, ...rest },
    body: [body],
  };
}
const file = (path, text, rest) => member("file", path, { text, ...rest });
const unpack = (members, target, wipe = false) => exportDirectory(writeTar(members), target, wipe, pace);

describe("a directory's export", () => {
  it("keeps modes, times, symlinks, hard links and names", async () => {
    const target = join(folder(), "new/out");
    const members = [
      member("directory", "d", { mode: 0o2750, mtime: 2000 }),
      file("d/a", "1", { mode: 0o604, mtimeNanos: 123e6 }),
      member("hardlink", "b", { target: "d/a" }),
      member("symlink", "s", { target: "/nowhere", mtime: 3000 }),
      member("fifo", "pipe"),
      member("hardlink", "pipe2", { target: "pipe" }),
      file("caf\udce9", "latin", { mtime: -5 }),
    ];
    expect(await unpack(members, target)).toBe(target);
    const stats = (path) => fs.lstatSync(encodeName(join(target, path)));
    expect(stats("d")).toMatchObject({ mode: 0o42750, mtimeMs: 2_000_000 });
    expect(stats("d/a")).toMatchObject({ mode: 0o100604, mtimeMs: 1_000_123, nlink: 2, ino: stats("b").ino });
    expect(stats("s").mtimeMs).toBe(3_000_000);
    expect(stats("caf\udce9").mtimeMs).toBe(-5000);
    expect(fs.readlinkSync(join(target, "s"))).toBe("/nowhere");
    expect(fs.readdirSync(target)).toHaveLength(4);
  });

  it("merges, or wipes", async () => {
    const before = { old: "0", "d/old": "0", "d/a": "0", "was-folder/x": "0", "was-file": "0" };
    const after = { "d/a": "1", "was-folder": "2", "was-file/x": "3" };
    const members = Object.entries(after).map(([path, text]) => file(path, text));
    expect(readFiles(await unpack(members, folder(before)))).toEqual({ ...after, old: "0", "d/old": "0" });
    expect(readFiles(await unpack(members, folder({ ...before, ".windrow-export-0-stale/x": "" }), true))).toEqual(
      after,
    );
  });

  it("replaces a file, and leaves its other names and its readers the old one", async () => {
    const root = folder({ "out/a": "old" });
    fs.linkSync(join(root, "out/a"), join(root, "other"));
    await unpack([file("a", "new")], join(root, "out"));
    expect(readFiles(root)).toEqual({ "out/a": "new", other: "old" });
  });

  it("writes, rewrites and wipes read-only folders", () =>
    asOrdinaryUser(async () => {
      const target = folder();
      const locked = (text) => [
        member("directory", "d", { mode: 0o555 }),
        member("directory", "d/e", { mode: 0o500 }),
        file("d/e/a", text, { mode: 0o400 }),
      ];
      await unpack(locked("1"), target);
      expect(readFiles(await unpack(locked("2"), target))).toEqual({ "d/e/a": "2" });
      expect(fs.statSync(join(target, "d")).mode).toBe(0o40555);
      expect(readFiles(await unpack([], target, true))).toEqual({});
    }));

  it("changes nothing wherever the download stops", async () => {
    const archive = await collect(writeTar([file("a", "new"), file("b", "x".repeat(1024))]));
    const target = folder({ a: "old", keep: "old" });
    for (let length = 0; length < archive.length; length += 256) {
      await expect(exportDirectory([archive.subarray(0, length)], target, true, pace)).rejects.toThrow("cut short");
      expect(readFiles(target)).toEqual({ a: "old", keep: "old" });
    }
  });

  it("refuses a target that is a file", async () => {
    await expect(unpack([], join(folder({ f: "" }), "f"))).rejects.toThrow("it is a file");
  });

  it("never touches what is outside its target", async () => {
    const name = fc.constantFrom("a", "b", "c", "victim");
    const path = fc
      .array(fc.oneof({ weight: 30, arbitrary: name }, fc.constant("..")), { minLength: 1, maxLength: 2 })
      .map((names) => names.join("/"));
    const outward = fc.constantFrom(
      "..",
      "../outside",
      "../outside/victim",
      "../../outside",
      "../outside/new",
      "ROOT/outside",
    );
    const entries = fc.array(
      fc.tuple(fc.constantFrom("file", "file", "directory", "symlink", "symlink", "hardlink"), path, outward, path),
      { maxLength: 4 },
    );
    const planted = fc.dictionary(fc.constantFrom("a", "b", "c/a", "c/victim"), outward, { noNullPrototype: true });
    const outcomes = { written: 0, refused: 0 };
    const property = fc.asyncProperty(entries, planted, fc.boolean(), async (archive, links, wipe) => {
      const root = folder({ "outside/victim": "safe", "outside/a/victim": "safe", "target/": "" });
      const rooted = (target) => target.replace("ROOT", root);
      for (const [at, target] of Object.entries(links)) writeFiles(root, { [`target/${at}`]: `-> ${rooted(target)}` });
      const outside = () =>
        [".", "outside", "outside/victim", "outside/a", "outside/a/victim"].map((at) => {
          const { mode, mtimeMs, ctimeMs, nlink, size } = fs.lstatSync(join(root, at));
          return { mode, mtimeMs, ctimeMs, nlink, size };
        });
      const before = outside();
      const members = archive.map(([type, at, away, within]) =>
        type === "file"
          ? file(at, "changed")
          : member(type, at, { mode: 0o711, target: type === "symlink" ? rooted(away) : within }),
      );
      const error = await unpack(members, join(root, "target"), wipe).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (error) expect(error).toBeInstanceOf(InputError);
      outcomes[error ? "refused" : "written"]++;
      expect(outside()).toEqual(before);
      expect(readFiles(join(root, "outside"))).toEqual({ victim: "safe", "a/victim": "safe" });
      expect(fs.readdirSync(root).sort()).toEqual(["outside", "target"]);
    });
    await fc.assert(property, { seed: 13, numRuns: 400 });
    expect(Math.min(outcomes.written, outcomes.refused)).toBeGreaterThan(50);
  });
});

describe("a file's export", () => {
  const save = (path, allowParentDirPath = false, name = "name") =>
    exportFile(writeTar([file("file", "new", { mode: 0o640 })]), { path, name, allowParentDirPath }, pace);

  it("makes the folders above it", async () => {
    const root = folder();
    expect(fs.statSync(await save(join(root, "a/b"))).mode).toBe(0o100640);
    expect(readFiles(root)).toEqual({ "a/b": "new" });
  });

  it("goes into a folder only if that is allowed", async () => {
    const root = folder();
    await expect(save(root)).rejects.toThrow("is a directory");
    await expect(save(root, true, "../up")).rejects.toThrow('named "../up"');
    expect(await save(root, true)).toBe(join(root, "name"));
    expect(readFiles(root)).toEqual({ name: "new" });
  });

  it("replaces a symlink, and no special file", async () => {
    const root = folder({ victim: "safe", link: "-> victim" });
    await save(join(root, "link"));
    expect(readFiles(root)).toEqual({ victim: "safe", link: "new" });
    execFileSync("mkfifo", [join(root, "pipe")]);
    await expect(save(join(root, "pipe"))).rejects.toThrow("not a regular file");
  });
});
