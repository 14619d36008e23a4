import fc from "fast-check";
import { plainText, styleRows } from "./ansi.js";
import { LogText, LONGEST_ROW } from "./log-text.js";

function logOf(...pieces) {
  const log = new LogText();
  for (const piece of pieces) log.append(piece);
  return log;
}

describe("a log's rows", () => {
  const piece = fc
    .tuple(
      fc.constantFrom("\n", "a\n", "b", "😀", "x\x1b[38;5;200m"),
      fc.constantFrom(1, 2, 255, 256, 1000, 1999, 2000),
    )
    .map(([text, times]) => text.repeat(times));

  it("are short and whole, lose nothing, and do not depend on how the text came", () => {
    const property = fc.property(fc.array(piece, { maxLength: 8 }), (pieces) => {
      const [log, text] = [logOf(...pieces), pieces.join("")];
      const rows = log.rows(0, Infinity);
      expect(JSON.stringify(rows)).toBe(JSON.stringify(logOf(text).rows(0, Infinity)));
      expect(rows).toHaveLength(log.length);
      expect(log.pieces().join("")).toBe(text);
      const lines = [];
      for (const row of rows) lines[row.line - 1] = (row.continues ? lines[row.line - 1] : "") + row.text;
      expect(lines.join("\n")).toBe(text.replace(/\n$/, ""));
      const isSound = ({ text }) => text.length <= LONGEST_ROW && /^[abx😀]*$/u.test(plainText(text));
      expect(rows.every(isSound)).toBe(true);
      expect(log.rowOfLine(lines.length) ?? -1).toBe(rows.findIndex(({ line }) => line === lines.length));
    });
    fc.assert(property, { seed: 8, numRuns: 40 });
  });

  it("are searched by what they show, in both directions and round the end", () => {
    const log = logOf("x\n".repeat(10), "a.\x1b[31mB\n", "x\n".repeat(600), "A.b\naxb\n");
    expect([0, 10, 11, 612].map((from) => log.find("a.b", from, false))).toEqual([10, 10, 611, 10]);
    expect([-1, 610, 9].map((from) => log.find("a.b", from, true))).toEqual([611, 10, 611]);
    expect(log.find("31m", 0, false)).toBeUndefined();
    expect(logOf().find("(", 0, true)).toBeUndefined();
  });
});

describe("terminal output", () => {
  it.each([
    ["10%\r50%\r100%\r", "100%"],
    ["\x1b[2K\x1b[1Gdone\x1b[?25h\x1b(B", "done"],
    ["\x1b]8;;javascript:alert(1)\x1b\\link\x1b]8;;\x07\x00", "link"],
    ["a\tb\x1b[3", "a\tb"],
  ])("%j shows as %j", (row, shown) => expect(plainText(row)).toBe(shown));

  it("keeps a style over rows and cursor movements, until it is reset", () => {
    const rows = ["a\x1b[Kb", "\x1b[38;5;196mc\x1b[38;5;244md\x1b[48;2;1;2;3me", "\x1b[mf"];
    expect(styleRows(rows, "\x1b[4m\x1b[0m\x1b[1;32mearlier")).toMatchObject([
      [{ text: "ab", color: "var(--ansi-green)", decorations: ["bold"] }],
      [{ color: "rgb(255, 0, 0)" }, { color: "rgb(128, 128, 128)" }, { background: "rgb(1, 2, 3)" }],
      [{ text: "f", color: undefined, decorations: [] }],
    ]);
  });
});
