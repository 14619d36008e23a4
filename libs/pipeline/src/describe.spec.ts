import { describeStep } from "./index.js";

const named = (...args) => describeStep({ kind: "exec", args });

test("a command is quoted, on one line, without control characters", () => {
  expect(named("sh", "-c", "it's  a \n\t b\x1b[0m")).toBe(String.raw`exec sh -c 'it'\''s  a b [0m'`);
});

test("a long name is cut, even one of a million spaces", () => {
  expect(named(" ".repeat(1e6))).toBe(`exec '${" ".repeat(293)}…`);
});
