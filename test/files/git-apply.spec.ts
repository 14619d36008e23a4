import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { collect } from "#files";
import { InputError } from "#pipeline";
import { applyPatch, Draft, EMPTY_ROOT, walk } from "#snapshot";
import { scratchFolders } from "../support/folders.js";
import { snapshotsInMemory } from "../support/memory-store.js";
import { META, symlink } from "../support/trees.js";

/* A tree here maps each path to its kind and its bytes in Latin-1: "f" a file, "x" a program, "l" a symlink. */

const folderWith = scratchFolders();
const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" };
const bytesOf = (text) => Buffer.from(text, "latin1");

function onDisk(tree) {
  const folder = folderWith();
  for (const [path, [kind, text]] of Object.entries(tree)) {
    const file = join(folder, path);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (kind === "l") fs.symlinkSync(text, file);
    else fs.writeFileSync(file, bytesOf(text), { mode: kind === "x" ? 0o755 : 0o644 });
  }
  return folder;
}

function fromDisk(folder, prefix = "") {
  const entries = fs.readdirSync(join(folder, prefix)).flatMap((name) => {
    const [path, file] = [prefix + name, join(folder, prefix, name)];
    const stats = fs.lstatSync(file);
    if (stats.isDirectory()) return [[path, ["d", ""]], ...Object.entries(fromDisk(folder, `${path}/`))];
    if (stats.isSymbolicLink()) return [[path, ["l", fs.readlinkSync(file)]]];
    return [[path, [stats.mode & 0o100 ? "x" : "f", fs.readFileSync(file, "latin1")]]];
  });
  return Object.fromEntries(entries);
}

const repository = folderWith();
beforeAll(() => execFileSync("git", ["init", "--quiet", "--bare", repository], { env }));

/** One shell runs them all, because starting a process from Jest costs more than git's work does. */
const DIFF = `add() { rm -f "$GIT_DIR/index" && git -C "$1" --work-tree=. add --all; }
add "$1" && old=$(git write-tree) && add "$2" && shift 2 && git diff --cached --binary "$@" $old`;

function gitDiff(before, after, flags) {
  const args = ["-c", DIFF, "diff", onDisk(before), onDisk(after), ...flags];
  return execFileSync("sh", args, { cwd: repository, env: { ...env, GIT_DIR: repository }, encoding: "latin1" });
}

function byGit(tree, patch) {
  const cwd = onDisk(tree);
  const { status } = spawnSync("git", ["apply", "--allow-empty", "-"], { cwd, env, input: bytesOf(patch) });
  return status === 0 ? fromDisk(cwd) : "refused";
}

async function applied(tree, patch, chunkBytes = 1 << 20) {
  const snapshots = snapshotsInMemory();
  const draft = new Draft(EMPTY_ROOT);
  for (const [path, [kind, text]] of Object.entries(tree)) {
    draft.makeFolders(dirname(`/${path}`), META);
    const meta = { ...META, mode: kind === "x" ? 0o755 : 0o644 };
    draft.set(
      path,
      kind === "l" ? symlink(text) : { type: "file", meta, bytes: await snapshots.write([bytesOf(text)]) },
    );
  }
  const chunks = (patch.match(new RegExp(`.{1,${chunkBytes}}`, "gs")) ?? []).map(bytesOf);
  const result = {};
  for (const [path, node] of walk(await applyPatch(snapshots, draft.root, chunks))) {
    if (node.type !== "file") result[path] = node.type === "symlink" ? ["l", node.target] : ["d", ""];
    else
      result[path] = [
        node.meta.mode & 0o100 ? "x" : "f",
        (await collect(snapshots.read(node.bytes))).toString("latin1"),
      ];
  }
  return result;
}

async function expectAsGit(tree, patch, chunkBytes?) {
  const ours = await applied(tree, patch, chunkBytes).catch((error) =>
    error instanceof InputError ? "refused" : Promise.reject(error),
  );
  expect({ patch, result: ours }).toEqual({ patch, result: byGit(tree, patch) });
  return ours;
}

const line = fc.constantFrom("a\n", "a\n", "b\n", "c\n", "\n", "a\r\n", "\xe9\xff\n", "-- a/x\n", "\\ y\n");
const lines = fc.array(line, { maxLength: 30, size: "max" });
const edits = fc.array(fc.tuple(fc.nat(30), fc.nat(2), fc.array(line, { maxLength: 2 })), { maxLength: 3 });
const edited = (list, changes) =>
  changes.reduce((sofar, [at, count, added]) => sofar.toSpliced(at, count, ...added), list);
const noise = (seed) =>
  Array.from({ length: 20 }, (_, part) => createHash("sha512").update(`${seed} ${part}`).digest("latin1")).join("\0");

it("makes of any change what git does", async () => {
  const file = fc.record({
    kind: fc.constantFrom("f", "f", "f", "x", "l"),
    head: fc.constantFrom("", "", "", "\0", noise(1)),
    tail: fc.constantFrom("", "", "end"),
  });
  const names = ["a", "b", "sp ace", 'qu"o\\te\t', "é", "sub/a b/c", "sub/d"];
  const change = fc.record({ lines, edits, before: file, after: fc.option(file, { freq: 2 }), stays: fc.nat(2) });
  const trees = fc
    .tuple(
      fc.array(change, { minLength: 1, maxLength: 4 }),
      ...[0, 1].map(() => fc.shuffledSubarray(names, { minLength: 4 })),
    )
    .map(([changes, oldNames, newNames]) => {
      const entry = ({ kind, head, tail }, list) => [
        kind,
        kind === "l" ? `to${list.length}` : head + list.join("") + tail,
      ];
      const [before, after] = [{}, {}];
      for (const [index, each] of changes.entries()) {
        before[oldNames[index]] = entry(each.before, each.lines);
        after[(each.stays ? oldNames : newNames)[index]] = entry(
          each.after ?? each.before,
          edited(each.lines, each.edits),
        );
      }
      return [before, after];
    });
  const flags = fc.constantFrom(["--no-renames"], ["-M"], ["-C", "--find-copies-harder"], ["-U1"]);
  const examples = [
    [[{ a: ["f", "1\n"] }, { "a/b": ["f", "2\n"] }], [], 9],
    [[{ "a/b": ["f", "1\n"] }, { a: ["f", ""] }], [], 9],
    [
      [
        { a: ["f", noise(1)], b: ["f", noise(2)] },
        { a: ["f", noise(2)], b: ["f", noise(1)] },
      ],
      ["-B", "-M"],
      9,
    ],
  ];
  const property = fc.asyncProperty(
    trees,
    flags,
    fc.integer({ min: 1, max: 200 }),
    async ([before, after], given, size) => {
      expect(await expectAsGit(before, gitDiff(before, after, given), size)).toMatchObject(after);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: 25, examples });
});

it("finds each hunk where git does in a file that has changed since, or refuses as git does", async () => {
  const outcomes = new Set();
  const property = fc.asyncProperty(lines, edits, edits, fc.nat(3), async (list, change, drift, context) => {
    const [before, after, drifted] = [list, edited(list, change), edited(list, drift)].map((each) => ({
      f: ["f", each.join("")],
    }));
    const { stdout } = spawnSync("diff", [
      `-U${context}`,
      "--label=a/f",
      "--label=b/f",
      join(onDisk(before), "f"),
      join(onDisk(after), "f"),
    ]);
    outcomes.add(typeof (await expectAsGit(drifted, stdout.toString("latin1"))));
  });
  await fc.assert(property, { seed: 5, numRuns: 50 });
  expect(outcomes).toEqual(new Set(["string", "object"]));
});

const TREE = { f: ["f", "1\n\n3\n"], "d/g": ["f", "1\n"] };
const HUNK = "@@ -1,3 +1,3 @@\n 1\n \n-3\n+4\n";
const GIT = "diff --git a/f b/f\n--- a/f\n+++ b/f\n";
const MAIL = `From ${"0".repeat(40)} Mon Sep 17 00:00:00 2001\nSubject: x\n\n---\n f | 2 +-\n\n`;

it.each([
  ["a mail", `${MAIL}${GIT}${HUNK}-- \n2.39.5\n`],
  ["a mail with no diff", MAIL],
  ["names with no prefix", `--- f\n+++ f.new\n${HUNK}`],
  ["times after the names", `--- old/f\t2020-01-01 10:00:00.000000000 +0100\n+++ new/f  2020-01-01 10:00:01\n${HUNK}`],
  [
    "a deletion by diff -N",
    "--- a/d/g\t2020-01-01 10:00:00 +0000\n+++ b/d/g\t1969-12-31 19:00:00.000 -0500\n@@ -1 +0,0 @@\n-1\n",
  ],
  ["a new file with no mark", "--- a/n\n+++ b/n\n@@ -0,0 +1 @@\n+1\n"],
  ["context that has lost its space", GIT + HUNK.replace(" \n", "\n")],
  ["two changes to one file", `${GIT}${HUNK.replace("4", "4".repeat(200))}${GIT}@@ -1,2 +1,2 @@\n-1\n+0\n \n`],
  [
    "a submodule",
    "diff --git a/s b/s\nnew file mode 160000\n--- /dev/null\n+++ b/s\n@@ -0,0 +1 @@\n+Subproject commit 1111111111111111111111111111111111111111\n",
  ],
])("applies %s as git does", async (_, patch) => {
  expect(await expectAsGit(TREE, patch)).not.toBe("refused");
});

it.each([
  [`${GIT}${HUNK}@@ -9,2 +9,2 @@\n-x\n+y\n z\n`, "f: patch does not apply: hunk 2 (@@ -9,2 +9,2 @@)"],
  [(GIT + HUNK).replaceAll("\n", "\r\n"), "CRLF"],
  [GIT + HUNK.slice(0, -3), "corrupt patch at line 8"],
  [GIT + HUNK.slice(0, -1), "its last line has no newline"],
  [HUNK, "no file header"],
  [`--- a/gone\n+++ b/gone\n${HUNK}`, "gone: patch does not apply: no such file"],
  ["--- /dev/null\n+++ b/f\n@@ -0,0 +1 @@\n+1\n", "f: patch does not apply: already exists"],
  ["--- /dev/null\n+++ b/../up\n@@ -0,0 +1 @@\n+1\n", "invalid path"],
  ["--- /dev/null\n+++ b/.git/config\n@@ -0,0 +1 @@\n+1\n", "invalid path"],
  ["diff --git a/f b/f\ndeleted file mode 100644\n", "not all that is in it"],
  ["diff --git a/f b/f\nindex 1234567..89abcde 100644\nBinary files a/f and b/f differ\n", "git diff --binary"],
  [
    `diff --git a/f b/f\nindex ${"1".repeat(40)}..${"2".repeat(40)}\nGIT binary patch\nliteral 0\nHcmV?d00001\n\n`,
    "the file is another",
  ],
])("refuses %j as git does, and says why", async (patch, message) => {
  await expect(applied(TREE, patch)).rejects.toThrow(message);
  expect(byGit(TREE, patch)).toBe("refused");
});

it("passes over a byte-order mark, and takes no other text for an empty patch", async () => {
  expect(await applied(TREE, `\xef\xbb\xbf--- a/f\n+++ b/f\n${HUNK}`)).toMatchObject({ f: ["f", "1\n\n4\n"] });
  await expect(applied(TREE, Buffer.from(`\ufeff${GIT}${HUNK}`, "utf16le").toString("latin1"))).rejects.toThrow(
    "UTF-16",
  );
  await expect(applied(TREE, "404: Not Found\n")).rejects.toThrow("no diff in it");
  const header = `diff --git a/n b/n\nnew file mode 100644\nindex ${"0".repeat(40)}..${"2".repeat(40)}\n`;
  await expect(applied(TREE, `${header}GIT binary patch\nliteral 1\nHaaa?d00001\n\n`)).rejects.toThrow("corrupt patch");
});
