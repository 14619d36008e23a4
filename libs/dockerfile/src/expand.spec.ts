import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { InputError } from "#pipeline";
import { Expander } from "./expand.js";
import { parseModeChange } from "./modes.js";

const variables = new Map(Object.entries({ a: "one", empty: "", path: "x/y/z.tar.gz", é: "accent", 1: "first" }));
const expand = (text, escape = "\\") => new Expander(escape).word(text, variables);

test.each([
  ["$a-${a}b$none.$é", "one-oneb.accent"],
  ["$1x $$ $ $.", "firstx  $ $."],
  [`'$a' "$a" \\$a "\\$a \\n" 'it''s'`, "$a one $a $a \\n its"],
  ["${empty:-d},${empty-d},${none-d},${a:-d}", "d,,d,one"],
  ["${empty:+s},${empty+s},${none+s},${a:+s$a}", ",s,,sone"],
  ['${none:-${none:-"a }"}}', "a }"],
  ["${path#*/},${path##*/},${path%.*},${path%%.*},${path#no}", "y/z.tar.gz,z.tar.gz,x/y/z.tar,x/y/z,x/y/z.tar.gz"],
  ["${path/./_},${path//./_},${path//\\//-},${path/?.*/$a}", "x/y/z_tar.gz,x/y/z_tar_gz,x-y-z.tar.gz,x/y/one"],
  ["${a:?unused}${empty?unused}", "one"],
  ["trailing\\", "trailing"],
])("%s", (text, expected) => expect(expand(text)).toBe(expected));

test.each([
  ["${none:?say why}", "none: say why"],
  ["${empty:?}", "must not be empty"],
  ["${a", "must be followed by }"],
  ["${a:-x", '"}" is missing'],
  ["${}", "followed by a name"],
  ["${a:1:2}", "must be followed by }"],
  ['"open', "double quote"],
  ["'open", "single quote"],
  ["${a:-".repeat(100), "nested too deeply"],
])("%.20s is an error", (text, message) => expect(() => expand(text)).toThrow(message));

test("the escape directive's character takes the backslash's place", () => {
  expect(expand('C:\\$a `$a "`"\\"', "`")).toBe('C:\\one $a "\\');
});

test("quotes mean nothing in a here-document", () => {
  expect(new Expander("`").document(`it's "$a" \\$a\n`, variables)).toBe(`it's "one" $a\n`);
});

test("values that double again and again are refused", () => {
  const [expander, growing] = [new Expander("\\"), new Map([["a", "x"]])];
  expect(() => {
    for (let round = 0; round < 40; round++) growing.set("a", expander.word("$a$a", growing));
  }).toThrow("expand to more than");
});

test("patterns trim as a shell's do", () => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  const cases = fc.sample(fc.tuple(text("ab."), fc.constantFrom("#", "##", "%", "%%"), text("ab.*?")), {
    seed: 1,
    numRuns: 500,
  });
  const script = cases.map(([value, operator, pattern]) => `v=${value}; echo "\${v${operator}${pattern}}"`).join("\n");
  const ours = cases.map(([value, operator, pattern]) =>
    new Expander("\\").word(`\${v${operator}${pattern}}`, new Map([["v", value]])),
  );
  expect(`${ours.join("\n")}\n`).toBe(execFileSync("sh", { input: script, encoding: "utf8" }));
});

test("any text expands, or is the caller's mistake", () => {
  const text = fc.string({ unit: fc.constantFrom(..."${}:-+?#%/\\'\"*a([😀", "${a") });
  const isSound = (each) => {
    try {
      return typeof expand(each) === "string";
    } catch (error) {
      return error instanceof InputError;
    }
  };
  fc.assert(fc.property(text, isSound), { seed: 1, numRuns: 3000 });
});

test.each([
  ["0750", 0o644, false, 0o750],
  ["+x", 0o644, false, 0o755],
  ["u=rwX,go=rX", 0o600, false, 0o644],
  ["u=rwX,go=rX", 0o600, true, 0o755],
  ["g=u,o-r+t,u+s", 0o644, false, 0o5660],
])("--chmod=%s", (text, mode, isFolder, expected) => expect(parseModeChange(text)(mode, isFolder)).toBe(expected));
