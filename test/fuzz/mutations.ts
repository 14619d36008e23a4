import fc from "fast-check";

/** Inputs are Latin-1 text, one character to a byte. */
export const bytesOf = (text) => Buffer.from(text, "latin1");

const PIECES = [
  ..."\0\n\r\t \"'`\\/$*?!#%&(),-.:;<=>@[]^{|}~0a\x80\xff",
  ...["..", "../", "**/", "*a", "${", "${a:-", "<<", "--", "\\\n", "\xef\xbb\xbf", "\xff\xfe", "\xc3\xa9", "%zz"],
  ...["-1", "1e999", "4294967296", "9".repeat(25), "null", "[]", "{}", "__proto__", "constructor", "\xff\xff\xff\x7f"],
];

const place = fc.noBias(fc.nat(1 << 20));
const piece = fc.oneof({ weight: 4, arbitrary: fc.constantFrom(...PIECES) }, fc.string({ unit: "binary-ascii" }));
const edit = fc.tuple(place, fc.constantFrom(0, 0, 1, 1, 2, 4, 8, 1e6), piece, fc.constantFrom(0, 1, 1, 1, 2));

function edited(text, [where, cut, insert, times]) {
  const at = where % (text.length + 1);
  // Archives are mostly padding, and a piece that overwrites keeps their fields in place.
  const isBinary = text.includes("\0\0");
  return (
    text.slice(0, at) + insert.repeat(times) + text.slice(at + (isBinary && cut < 8 ? insert.length * times : cut))
  );
}

/** Valid samples with a few edits, which get much deeper into a parser than noise does, and some noise. */
export function mutationsOf(samples) {
  const edits = fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }));
  const noise = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(""));
  return fc.oneof({ weight: 6, arbitrary: edits.map(([sample, all]) => all.reduce(edited, sample)) }, noise);
}

/** Samples with one long run, which is what overflows a stack or makes a pattern backtrack. */
export function floodsOf(samples) {
  return fc
    .tuple(fc.constantFrom(...samples), place, fc.constantFrom(...PIECES))
    .map(([sample, where, insert]) => edited(sample, [where, 0, insert, Math.floor(20_000 / insert.length)]));
}
