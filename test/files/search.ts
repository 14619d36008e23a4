import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { sh } from "../api/api.js";

const SEARCH = `query($id: ID!, $pattern: String!, $paths: [String!], $globs: [String!], $literal: Boolean,
    $multiline: Boolean, $dotall: Boolean, $insensitive: Boolean, $skipIgnored: Boolean, $skipHidden: Boolean,
    $filesOnly: Boolean, $limit: Int) {
  node(id: $id) { ... on Directory {
    search(pattern: $pattern, paths: $paths, globs: $globs, literal: $literal, multiline: $multiline, dotall: $dotall,
      insensitive: $insensitive, skipIgnored: $skipIgnored, skipHidden: $skipHidden, filesOnly: $filesOnly, limit: $limit
    ) { filePath lineNumber absoluteOffset matchedLines submatches { text start end } }
  } }
}`;

const FLAGS = {
  literal: "--fixed-strings",
  multiline: "--multiline",
  dotall: "--multiline-dotall",
  insensitive: "--ignore-case",
};

/** What the real ripgrep finds, in the API's form. */
function ripgrep(cwd, { pattern, paths = [], globs = [], skipIgnored, skipHidden, filesOnly, ...flags }) {
  const args = [
    ...["--no-config", "--no-ignore-global", "--sort=path", filesOnly ? "--files-with-matches" : "--json"],
    ...Object.keys(FLAGS).flatMap((name) => (flags[name] ? [FLAGS[name]] : [])),
    ...(skipIgnored ? [] : ["--no-ignore"]),
    ...(skipHidden ? [] : ["--hidden"]),
    ...globs.map((glob) => `--glob=${glob}`),
    ...[`--regexp=${pattern}`, "--", ...paths],
  ];
  const { stdout, stderr } = spawnSync("rg", args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] });
  expect(stderr).toMatch(/^$|No files were searched/);
  const lines = stdout.split("\n").slice(0, -1);
  if (filesOnly)
    return lines.map((filePath) => ({ filePath, lineNumber: 0, absoluteOffset: 0, matchedLines: "", submatches: [] }));
  return lines
    .map((line) => JSON.parse(line))
    .filter(({ type, data }) => type === "match" && data.lines.text !== undefined)
    .map(({ data }) => ({
      filePath: data.path.text,
      lineNumber: data.line_number,
      absoluteOffset: data.absolute_offset,
      matchedLines: data.lines.text,
      submatches: data.submatches.map(({ match, start, end }) => ({ text: match.text, start, end })),
    }));
}

const TEXTS = {
  "plain.txt": "ab ba\nAB\n\naab a.b\nb\nlast a",
  "crlf.txt": "a b\r\nb\r\n",
  "unicode.txt": "é😀a É٣\u00a0b\nnaïve a\n",
  "latin1.txt": Buffer.from("a\n\nb \xe9 a\n\nb\n", "latin1"),
  "bom.txt": "\ufeffa\nb a\n",
  "utf16.txt": Buffer.from("\ufeffé a\nb\n", "utf16le"),
  "binary.bin": "a\n\0b a\n",
  "empty.txt": "",
  link: "-> plain.txt",
};

const PROJECT = {
  ".gitignore": "*.txt\n",
  ".ignore": "*.log\n!.shown\nbuild/\n",
  ".rgignore": "\ufeff# first\n/top.md\r\n!keep.log\n",
  "repo/.git/info/exclude": "*.tmp\n",
  "repo/.gitignore": "*.{o,so}\n/src/gen\n",
  "repo/src/.gitignore": "!keep.o\n",
  "repo/inner/.git/HEAD": "",
  ...Object.fromEntries(
    [
      ...[
        "a.txt",
        "a.log",
        "keep.log",
        "top.md",
        ".hidden",
        ".shown",
        ".config/x.md",
        "build/x.md",
        "doc/build",
        "doc/top.md",
      ],
      ...["a.o", "a.so", "a.tmp", "a.txt", "a.log", "src/keep.o", "src/a.o", "src/gen/a.md", "inner/a.o"].map(
        (path) => `repo/${path}`,
      ),
    ].map((path) => [path, "word\n"]),
  ),
};

export function searchCases(api, folderWith) {
  async function searcher(directory) {
    const id = await directory.id();
    return async (options) => {
      const { data, errors } = await api.farm.query(SEARCH, { id, ...options });
      if (errors) throw new Error(errors[0].message);
      return data.node.search;
    };
  }

  async function compare(files, options, examples) {
    const folder = folderWith(files);
    const search = await searcher(api.dag.host().directory(folder));
    const property = fc.asyncProperty(options, async (each) =>
      expect(await search(each)).toEqual(ripgrep(folder, each)),
    );
    await fc.assert(property, { seed: 5, numRuns: 30 + examples.length, examples: examples.map((each) => [each]) });
  }

  it("matches what ripgrep matches", async () => {
    const atom = fc.constantFrom(
      ..."a b é . \\. \\w \\W \\d \\s \\S [ab] [^a] [\\w.] (a|ab) \\u00e9 \\pL".split(" "),
      " ",
    );
    const piece = fc.tuple(atom, fc.constantFrom("", "", "+", "*", "?", "+?", "{2}")).map((parts) => parts.join(""));
    const pattern = fc
      .tuple(fc.constantFrom("", "", "^"), atom, fc.array(piece, { maxLength: 2 }), fc.constantFrom("", "", "$"))
      .map((parts) => parts.flat().join(""));
    const flags = { multiline: fc.boolean(), dotall: fc.boolean(), insensitive: fc.boolean() };
    // To ripgrep, a byte that is not UTF-8 is no character at all.
    const globs = fc.constant(["!latin1.txt"]);
    // Across lines, ripgrep 13 lets `^` match wherever the last match ended.
    const options = fc
      .record({ pattern, globs, ...flags })
      .filter((each) => !each.multiline || each.pattern[0] !== "^");
    await compare(TEXTS, options, [
      { pattern: "^a.*\\n^", multiline: true, paths: ["bom.txt", "crlf.txt"] },
      { pattern: "a" },
      { pattern: "b\\s+", multiline: true },
      { pattern: "a.b", literal: true },
      { pattern: "ba\nAB", literal: true, multiline: true },
      { pattern: "^$", paths: ["plain.txt"] },
      { pattern: "(?i)\\bab\\b" },
      { pattern: "(?s)AB.+b", multiline: true },
      { pattern: "b", filesOnly: true },
      { pattern: "^a", paths: ["binary.bin", "crlf.txt"] },
    ]);
  });

  it("chooses the files that ripgrep chooses", async () => {
    const glob = fc.constantFrom(
      "*.md",
      "!*.txt",
      "*.{log,o}",
      "repo/**",
      "!src",
      "**/src/*.o",
      "/a.*",
      "!build/",
      ".*",
    );
    const options = fc.record({
      pattern: fc.constant("word"),
      filesOnly: fc.constant(true),
      skipIgnored: fc.boolean(),
      skipHidden: fc.boolean(),
      globs: fc.array(glob, { maxLength: 2 }),
      paths: fc.subarray(["a.log", ".config", "build", "repo"]),
    });
    await compare(PROJECT, options, [{ pattern: "word", skipIgnored: true, skipHidden: true }]);
  });

  it("counts lines and bytes across a large file, and stops at the limit", async () => {
    const text = Array.from({ length: 200_000 }, (_, line) => `line é ${line}\n`).join("");
    const folder = folderWith({ a: text, b: text });
    const search = await searcher(api.dag.host().directory(folder));
    const all = ripgrep(folder, { pattern: "99999$" });
    expect(await search({ pattern: "99999$" })).toEqual(all);
    expect(await search({ pattern: "99999$", limit: 3 })).toEqual(all.slice(0, 3));
    expect(await search({ pattern: "line", filesOnly: true, limit: 1 })).toHaveLength(1);
    await expect(search({ pattern: "." })).rejects.toThrow("set a limit");
  });

  it("refuses a line that is too long to hold, and names its file", async () => {
    const directory = sh(api.base, "mkdir /o; head -c 34000000 /dev/zero >/o/zeros").directory("/o");
    expect(await directory.search({ pattern: "a" })).toEqual([]);
    await expect(directory.search({ pattern: "a", paths: ["zeros"] })).rejects.toThrow(
      "zeros: a line can have at most",
    );
  });

  it("takes no time over a pattern that makes others backtrack", async () => {
    const directory = api.tree({ ["a".repeat(200)]: `${"a".repeat(5000)}!` });
    expect(await directory.search({ pattern: "^(a+)+$" })).toEqual([]);
    expect(await directory.search({ pattern: "a", globs: [`${"*a".repeat(30)}b`] })).toEqual([]);
  });

  it("searches a file under its name, with results that have IDs", async () => {
    const file = api.tree({ "sub/f.go": "one\ntwo é two\n" }).file("sub/f.go");
    const [result] = await file.search("TWO", { insensitive: true, globs: ["*.go"], paths: ["f.go"] });
    const [, second] = await result.submatches();
    const facts = [
      result.filePath(),
      result.lineNumber(),
      result.absoluteOffset(),
      second.text(),
      second.start(),
      second.end(),
    ];
    expect(await Promise.all(facts)).toEqual(["f.go", 2, 4, "two", 7, 10]);
    expect([await file.search("two", { globs: ["*.md"] }), await file.search("two", { paths: ["g"] })]).toEqual([
      [],
      [],
    ]);
  });

  it("takes the directory for the root of paths and of their symlinks", async () => {
    const tree = api.tree({ "etc/f": "word above", "sub/etc/f": "word" }).withSymlink("/etc", "sub/link");
    const search = await searcher(tree.directory("sub"));
    expect(await search({ pattern: "word", paths: ["/link"] })).toMatchObject([
      { filePath: "etc/f", matchedLines: "word" },
    ]);
    await expect(search({ pattern: "word", paths: ["etc/../../etc"] })).rejects.toThrow("path cannot escape directory");
  });

  it.each([
    [{ pattern: "(a" }, "not valid"],
    [{ pattern: "(?<=a)b" }, "not valid"],
    [{ pattern: "a\\nb" }, "needs multiline"],
    [{ pattern: "[a-z&&b]" }, "&& within a class"],
    [{ pattern: "a", globs: ["*.{a"] }, "unfinished"],
    [{ pattern: "a", limit: -1 }, "cannot be negative"],
  ])("refuses %j", async (options, message) => {
    await expect((await searcher(api.dag.directory()))(options)).rejects.toThrow(message);
  });
}
