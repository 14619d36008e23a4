import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { scratchFolders } from "../../../test/support/folders.js";
import { GitignoreRules } from "./index.js";

const folder = scratchFolders();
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

test("any rules ignore what git ignores", () => {
  const sets = ["[ab]", "[!a]", "[]a]", "[[:alpha:]]", "[[:punct:]]", "[[:none:]]", "[a"];
  const name = fc.constantFrom("a", "b", "a*", "*b", "*", "**", "?", "a\\ ", "a ", "\\!", "#", "a\\", ...sets);
  const [start, end] = [fc.constantFrom("", "", "/", "!"), fc.constantFrom("", "", "/")];
  const line = fc.tuple(start, fc.array(name, { minLength: 1, maxLength: 3 }), end);
  const file = fc.array(
    line.map(([a, names, z]) => a + names.join("/") + z),
    { minLength: 1, maxLength: 3 },
  );
  const texts = fc.sample(file, { seed: 3, numRuns: 300 }).map((lines) => lines.join("\n"));
  const paths = ["a", "ab", "a ", "!", "]", "#", "a/b", "b/a", "a/a/b", "b/a/b/ab"];
  const cwd = folder(Object.fromEntries(texts.map((text, at) => [`${at}/.gitignore`, text])));
  const options = { cwd, env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" }, encoding: "utf8" };
  execFileSync("git", ["init", "-q"], options);
  const input = texts.flatMap((_, at) => paths.map((path) => `${at}/${path}\0`)).join("");
  const byGit = new Set(execFileSync("git", ["check-ignore", "--stdin", "-z"], { ...options, input }).split("\0"));

  for (const [at, text] of texts.entries()) {
    const rules = top(text);
    const isIgnored = (path) =>
      path
        .split("/")
        .some((_, depth, names) => rules.ignores(names.slice(0, depth + 1).join("/"), depth < names.length - 1));
    expect([text, paths.filter(isIgnored)]).toEqual([text, paths.filter((path) => byGit.has(`${at}/${path}`))]);
  }
});
