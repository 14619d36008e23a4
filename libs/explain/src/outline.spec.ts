import fc from "fast-check";
import { contentDigest, walk } from "#snapshot";
import { file, folder, META, symlink, trees } from "../../../test/support/trees.js";
import { fileChanges, outlineOf } from "./outline.js";

const RUNS = { seed: 1, numRuns: 60 };
const stored = (tree, room?) => JSON.parse(JSON.stringify(outlineOf(tree, room).outline));
const pathsOf = ({ changes }) => changes.map(({ name }) => name.replace(/\/$/, ""));

test("two trees have changes exactly if their keys differ, and each change is a real one", () => {
  const traitsIn = (tree) =>
    new Map([["", tree], ...walk(tree)].map(([path, node]) => [path, contentDigest({ ...node, children: new Map() })]));
  fc.assert(
    fc.property(trees(), trees(), (a, b) => {
      const found = fileChanges(a, b);
      expect(found.changeCount === 0).toBe(contentDigest(a) === contentDigest(b));
      const [before, after] = [traitsIn(a), traitsIn(b)];
      const listed = pathsOf(found);
      for (const path of listed) expect(before.get(path)).not.toBe(after.get(path));
      for (const path of before.keys()) {
        if (after.has(path) && before.get(path) !== after.get(path)) expect(listed).toContain(path);
      }
    }),
    RUNS,
  );
});

test("a whole outline gives what its tree gives, and a partial one the folders that hold that", () => {
  fc.assert(
    fc.property(trees(), trees(), fc.nat(6), (a, b, room) => {
      const exact = fileChanges(a, b);
      expect(fileChanges(stored(a), b)).toEqual(exact);
      const rough = pathsOf(fileChanges(stored(a, room), b));
      const isWithin = (path, top) => top === "" || path === top || path.startsWith(`${top}/`);
      for (const path of pathsOf(exact)) expect(rough.some((top) => isWithin(path, top))).toBe(true);
      for (const top of rough) expect(pathsOf(exact).some((path) => isWithin(path, top))).toBe(true);
    }),
    RUNS,
  );
});

test.each([
  [file("a"), file("a", { ...META, uid: 5 }), { aspect: "owner", before: "0:0", after: "5:0" }],
  [file("a"), file("b", { ...META, mode: 0o600 }), { aspect: "content, mode", before: "0755", after: "0600" }],
  [file("a"), file("a", { ...META, stamped: true, mtime: 9 }), { aspect: "time", before: "none", after: "9" }],
  [file("a"), file("a", { ...META, xattrs: { "user.a": "" } }), { aspect: "attributes" }],
  [file("a"), symlink("a"), { aspect: "type", before: "file", after: "symlink" }],
  [symlink("a"), symlink("b"), { aspect: "target", before: "a", after: "b" }],
])("what changed about a file is named: %#", (before, after, change) => {
  expect(fileChanges(folder({ x: before }), folder({ x: after })).changes).toMatchObject([{ name: "x", ...change }]);
});
