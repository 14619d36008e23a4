import { Refs, TAGS } from "./refs.js";

const withTags = (...names) => new Refs(names.map((name) => `${"a".repeat(40)}\t${TAGS}${name}\n`).join(""));

test.each([
  ["v1.0", ["v1.0", "sdk/v1.0"]],
  ["refs/tags/v*", ["v1.0", "v2x0"]],
  ["tags/*1.?", ["v1.0", "sdk/v1.0"]],
  ["v[!1]*", ["v2x0"]],
  ["v[[:digit:]].0", ["v1.0", "sdk/v1.0"]],
  ["v1\\.0", ["v1.0", "sdk/v1.0"]],
  ["1.0", []],
])("the pattern %s selects %j", (pattern, names) => {
  expect(withTags("v1.0", "v1.0^{}", "v2x0", "sdk/v1.0").names(TAGS, [pattern])).toEqual(names);
});

test("a malformed pattern is refused", () => {
  expect(() => withTags().names(TAGS, ["v[1"])).toThrow('"v[1" is not a valid pattern');
});

test.each([
  [["v2", "v10.0", "v9.9.9"], "v10.0"],
  [["v1.0.0", "v1.0.0-rc.1"], "v1.0.0"],
  [["v1.0.0", "v1.1.0-rc.2", "v1.1.0-rc.10"], "v1.1.0-rc.10"],
  [["v1.0.0", "2.0.0", "v02.0.0", "v2.0-rc", "sdk/v3.0.0"], "v1.0.0"],
])("the latest of %j is %s", (tags, latest) => expect(withTags(...tags).latestVersion().name).toBe(TAGS + latest));

test("no version is an error, and so are names of another hash", () => {
  expect(() => withTags("latest").latestVersion()).toThrow("no valid semver tags found");
  expect(() => new Refs(`${"a".repeat(64)}\tHEAD\n`)).toThrow("SHA-256");
});
