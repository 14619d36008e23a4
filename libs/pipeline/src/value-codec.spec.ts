import fc from "fast-check";
import { decodeValue, encodeValue, InputError } from "./index.js";

test("any data comes back as it was", () =>
  fc.assert(
    fc.property(fc.jsonValue(), (data) => {
      const value = { type: "Host", data };
      expect(JSON.stringify(decodeValue(encodeValue(value)))).toBe(JSON.stringify(value));
    }),
    { seed: 1, numRuns: 300 },
  ));

test("a deep chain whose every link is shared stays small, and stays shared", () => {
  let value = { type: "Host" };
  for (let depth = 0; depth < 20_000; depth++) value = { root: value, after: value };
  const text = encodeValue(value);
  expect(text.length).toBeLessThan(20_000 * 40);
  let depth = 0;
  for (let link = decodeValue(text); link.root && link.root === link.after; link = link.root) depth++;
  expect(depth).toBe(20_000);
});

test("equal values give equal text, whether or not their parts are shared", () => {
  const part = { list: [1] };
  expect(encodeValue({ a: part, b: part, c: undefined })).toBe(encodeValue({ a: { list: [1] }, b: { list: [1] } }));
  expect(encodeValue({ a: part })).toBe('{"format":1,"table":[[1],{"list":[0]},{"a":[1]}]}');
});

test("a newer format is refused", () => {
  expect(() => decodeValue('{"format":2,"table":[]}')).toThrow(InputError);
});
