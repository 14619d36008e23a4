import fc from "fast-check";
import { absolutePath, pathBelow, pathWithin } from "./index.js";

test("any spelling becomes one clean absolute path", () => {
  const path = fc.array(fc.constantFrom("a", "b c", "", ".", "..", "...")).map((names) => names.join("/"));
  fc.assert(
    fc.property(path, path, (base, given) => {
      expect(absolutePath(base, given)).toMatch(/^\/$|^(\/(a|b c|\.\.\.))+$/);
    }),
    { seed: 1 },
  );
});

test("a leading slash means the root, or in a Directory the directory", () => {
  expect([absolutePath("/a", "/b"), absolutePath("/a", "b/"), pathBelow("/a", "/b")]).toEqual(["/b", "/a/b", "/a/b"]);
  expect(() => absolutePath("/", "a\0")).toThrow("NUL");
});

test("a path is within a folder by whole names", () => {
  expect(["/a", "/a/b", "/ab", "/"].map((path) => pathWithin("/a", path))).toEqual(["/", "/b", undefined, undefined]);
  expect(pathWithin("/", "/a")).toBe("/a");
});
