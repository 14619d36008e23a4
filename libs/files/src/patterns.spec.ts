import fc from "fast-check";
import { nameMatcher, PatternFilter } from "./index.js";

const PATHS = ["a.go", "a.md", "src", "src/b.go", "src/x/c.go", "[x]"];

test.each([
  [["*.go"], [], ["a.go"]],
  [["**/*.go"], ["src/x"], ["a.go", "src/b.go"]],
  [["**.go", "!src"], [], ["a.go"]],
  [["./src/\r"], [], ["src", "src/b.go", "src/x/c.go"]],
  [["src/**"], ["src/*", "!src/x"], ["src/x/c.go"]],
  [["a.[^a-h]?", String.raw`\[x\]`], [], ["a.md", "[x]"]],
  [[], ["."], []],
])("including %j and excluding %j selects %j", (include, exclude, selected) => {
  const filter = new PatternFilter({ include, exclude });
  expect(PATHS.filter((path) => filter.selects(path))).toEqual(selected);
});

test.each(["[a", "a\\", "!"])("%j is refused", (pattern) => {
  expect(() => new PatternFilter({ include: [pattern], exclude: [] })).toThrow("the pattern");
});

test("a name matches as the equivalent regular expression does", () =>
  fc.assert(
    fc.property(
      fc.stringMatching(/^[ab*?]{0,6}$/),
      fc.stringMatching(/^[ab]{0,6}$/),
      (pattern, name) =>
        nameMatcher(pattern)(name) === new RegExp(`^${pattern.replaceAll("?", ".").replaceAll("*", ".*")}$`).test(name),
    ),
    { seed: 1, numRuns: 1000 },
  ));

test("no folder that holds something selected is passed over", () => {
  const names = (...choices) =>
    fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength: 3 }).map((list) => list.join("/"));
  const patterns = fc.array(
    fc.tuple(fc.constantFrom("", "!"), names("a", "b", "*", "**")).map((parts) => parts.join("")),
    { maxLength: 3 },
  );
  fc.assert(
    fc.property(patterns, patterns, names("a", "b"), names("a", "b"), (include, exclude, folder, rest) => {
      const filter = new PatternFilter({ include, exclude });
      return filter.mayHoldSelected(folder) || !(filter.selects(folder) || filter.selects(`${folder}/${rest}`));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
