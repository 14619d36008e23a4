import fc from "fast-check";
import { parseEnvFile } from "./env-text.js";
import { isOurs } from "./names.js";

const parse = (content) => Object.fromEntries(parseEnvFile(Buffer.from(content), ".env", isOurs));

const utf16 = (text) => Buffer.from(text, "utf16le");
const SAVED_AS = {
  "UTF-8": (text) => text,
  "UTF-8 with a BOM and CRLF": (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`,
  "CR alone": (text) => text.replaceAll("\n", "\r"),
  "UTF-16 as PowerShell saves it": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 with no BOM": utf16,
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
};

test.each(Object.entries(SAVED_AS))("values come back from %s", (_, save) => {
  const value = fc.string({ unit: "grapheme" }).filter((text) => !/['\r\0\ufffd]/.test(text));
  const property = fc.property(fc.dictionary(fc.stringMatching(/^WINDROW_[A-Z_]{1,8}$/), value), (variables) => {
    const lines = Object.entries(variables).map(([name, text]) => `${name}='${text}'\n`);
    expect(parse(save(lines.join("")))).toEqual({ ...variables });
  });
  fc.assert(property, { seed: 8, numRuns: 50 });
});

test.each([
  ["WINDROW_A=plain words ", "plain words"],
  ["  export WINDROW_A = spaced # a comment", "spaced"],
  ["WINDROW_A=a#b=c", "a#b=c"],
  ["WINDROW_A= # nothing", ""],
  [String.raw`WINDROW_A="C:\new \"folder\" # kept" # dropped`, String.raw`C:\new "folder" # kept`],
  ["WINDROW_A='$HOME'", "$HOME"],
  ["WINDROW_A=first\nWINDROW_A=last", "last"],
  ["#WINDROW_A=no\n# WINDROW_A is set below\nWINDROW_A=yes", "yes"],
  ['WINDROW_A=ours\nKEY="begin\nWINDROW_A=theirs\nend"', "ours"],
  ['not an assignment\nOTHER="open $X\nWINDROW_A="ours"', "ours"],
  ["OTHER=x\n\ufeffWINDROW_A=joined", "joined"],
  [Buffer.from("# caf\xe9\nOTHER=\xe9\nWINDROW_A=ours", "latin1"), "ours"],
])("%j gives %j", (content, value) => {
  expect(parse(content)).toEqual({ WINDROW_A: value });
});

test.each([
  ["WINDROW_A: hunter2", "write it as WINDROW_A=VALUE"],
  ["set WINDROW_A=hunter2", "write it as WINDROW_A=VALUE"],
  ['$env:WINDROW_A = "hunter2"', "write it as WINDROW_A=VALUE"],
  ['WINDROW_A="hunter2', "WINDROW_A needs a pair of plain quotes"],
  ["WINDROW_A=“hunter2”", "WINDROW_A needs a pair of plain quotes"],
  ["WINDROW_A=hunter2${MORE}", "WINDROW_A has a \\$"],
  [Buffer.from("WINDROW_A=hunter2\xe9", "latin1"), "WINDROW_A is not text in UTF-8"],
  [utf16("WINDROW_A=hunter2\r\n"), "WINDROW_A is not text in UTF-8"],
])("%s is refused with its line, and without its value", (line, message) => {
  const content = Buffer.concat([Buffer.from("OTHER=1\n"), Buffer.from(line)]);
  expect(() => parse(content)).toThrow(new RegExp(`^\\.env, line 2: ${message}(?!.*hunter2)`));
});
