import fc from "fast-check";
import { canonicalJson } from "./digest.js";

const RUNS = { seed: 1, numRuns: 500 };
const anyText = fc.array(fc.oneof(fc.nat(0x80), fc.nat(0xffff))).map((codes) => String.fromCharCode(...codes));

test("text is written as JSON writes it, in names too", () => {
  const property = fc.property(anyText, (text) => {
    expect(canonicalJson({ [text]: [text] })).toBe(JSON.stringify({ [text]: [text] }));
  });
  fc.assert(property, RUNS);
});

test("data is read back whole", () => {
  const property = fc.property(fc.jsonValue(), (value) => {
    expect(JSON.parse(canonicalJson(value))).toEqual(JSON.parse(JSON.stringify(value)));
  });
  fc.assert(property, RUNS);
});

test("members are sorted as text, and undefined ones are left out", () => {
  const value = { b: [undefined, "", {}], a: undefined, 9: { z: 1, Z: null }, 10: [] };
  expect(canonicalJson(value)).toBe('{"10":[],"9":{"Z":null,"z":1},"b":[null,"",{}]}');
});
