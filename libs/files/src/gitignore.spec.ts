import { GitignoreRules } from "./index.js";

const top = (text) => GitignoreRules.NONE.with("", Buffer.from(text));

test("rules follow git: any depth unless anchored, folders by a slash, case matters", () => {
  const rules = top("# note\n*.log\n!keep.log\n/top\nout/\n");
  const files = ["a/b.log", "a/keep.log", "A.LOG", "top", "a/top", "out", "# note", "..."];
  expect(files.filter((path) => rules.ignores(path, false))).toEqual(["a/b.log", "top"]);
  expect(rules.ignores("a/out", true)).toBe(true);
});

test("a deeper file has the last word, and brings back a folder with its contents", () => {
  const rules = top("out/\n*.log").with("a", Buffer.from("!out/\n/own"));
  expect(rules.ignores("a/out", true)).toBe(false);
  expect(["a/out/x", "a/out/x.log", "a/own", "a/b/own"].filter((path) => rules.ignores(path, false))).toEqual([
    "a/out/x.log",
    "a/own",
  ]);
});

test("files saved on Windows are read", () => {
  const text = "\ufeffé\r\nb\r\n";
  for (const contents of [text, Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
    expect(["é", "b", "c"].map((path) => top(contents).ignores(path, false))).toEqual([true, true, false]);
  }
});
