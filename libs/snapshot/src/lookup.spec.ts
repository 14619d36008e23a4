import fc from "fast-check";
import { file, folder, symlink, trees } from "../../../test/support/trees.js";
import { Draft, fileAt, folderAt, lookup } from "./index.js";

test("any path leads to a plain path in the tree, or to a loop", () =>
  fc.assert(
    fc.property(trees(), fc.array(fc.constantFrom("a", "b", "..", ".", "")), (root, names) => {
      let found;
      try {
        found = lookup(root, names.join("/"));
      } catch (error) {
        return error.message.endsWith("too many levels of symbolic links");
      }
      const literal = found.path === "/" ? root : new Draft(root).get(found.path);
      return /^\/$|^(\/[ab])+$/.test(found.path) && found.node === literal && literal?.type !== "symlink";
    }),
    { seed: 1, numRuns: 500 },
  ));

const root = folder({
  usr: folder({ lib: folder({}), f: file("") }),
  lib: symlink("/../usr/lib"),
  loop: symlink("loop"),
});

test("`..` after a symlink goes up from its target", () => {
  expect(lookup(root, "lib/../f").path).toBe("/usr/f");
  expect(lookup(root, "lib/new")).toEqual({ path: "/usr/lib/new" });
  expect(lookup(root, "lib", false).node.type).toBe("symlink");
});

test("errors name the path and the cause", () => {
  expect(() => fileAt(root, "/lib")).toThrow("/lib: is a directory");
  expect(() => folderAt(root, "/usr/f")).toThrow("/usr/f: not a directory");
  expect(() => fileAt(root, "/x")).toThrow("/x: no such file");
  expect(() => fileAt(root, "/loop")).toThrow("/loop: too many levels");
});
