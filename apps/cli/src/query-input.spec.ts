import { join } from "node:path";
import fc from "fast-check";
import { scratchFolders } from "../../../test/support/folders.js";
import { decodeQuery, readQueryInput } from "./query-input.js";

const folder = scratchFolders();

it("reads UTF-8 and UTF-16, with or without a byte-order mark", () => {
  const encodings = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  const property = fc.property(
    fc.string({ unit: "grapheme" }),
    fc.constantFrom("", "\ufeff"),
    fc.constantFrom(...encodings),
    (words, mark, encode) => {
      const query = `{ a(b: ${JSON.stringify(words)}) }\r\n`;
      expect(decodeQuery(encode(mark + query), "it")).toBe(query);
    },
  );
  fc.assert(property, { seed: 21 });
});

it("gives --var the type that the query declares, over --variables", async () => {
  const query = "query ($s: String!, $n: Int, $b: Boolean!, $l: [String!]!, $o: Arg) { a }";
  const flags = { var: ["s=1=2", "n=3", "b=true", 'l=["x"]'], variables: '{"s":"lost","o":{"k":1}}' };
  expect((await readQueryInput(query, flags)).variables).toEqual({ s: "1=2", n: 3, b: true, l: ["x"], o: { k: 1 } });
});

it("keeps only the chosen operation and its fragments", async () => {
  const document = "query A { ...F } query B { ...G } fragment F on Query { a } fragment G on Query { b }";
  expect((await readQueryInput(document, { operation: "B" })).query).toBe(
    "query B { ...G }\nfragment G on Query { b }",
  );
});

it.each([
  [" ", {}, "the query is empty"],
  ["{ a }", { file: "q" }, "not both"],
  [undefined, { file: "no-such-file" }, 'cannot read the query from "no-such-file"'],
  [undefined, { file: join(folder({ q: Buffer.from('{ a(b: "é") }', "latin1") }), "q") }, "Save it as UTF-8"],
  ["{ a }", { variables: "[1]" }, "must be a JSON object"],
  ["{ a }", { var: ["x"] }, "name=value"],
  ["{ a }", { var: ["x=1"] }, "declares no variable $x"],
  ["query ($x: Int) { a }", { var: ["x=one"] }, "takes JSON"],
  ["{ a }", { operation: "B" }, 'no operation named "B"'],
])("refuses %j with %j", (query, flags, message) => expect(readQueryInput(query, flags)).rejects.toThrow(message));
