import fc from "fast-check";
import { decodeName, encodeName } from "./index.js";

test("any bytes survive as a name, also through JSON", () => {
  const piece = fc.oneof(
    fc.uint8Array(),
    fc.string({ unit: "binary" }),
    fc.constantFrom("\ufffd", "\ufeff", [0xed, 0xb2, 0x80]),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const bytes = Buffer.concat(pieces.map((one) => Buffer.from(one)));
      return encodeName(JSON.parse(JSON.stringify(decodeName(bytes)))).equals(bytes);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("UTF-8 stays readable beside other bytes", () => {
  expect(decodeName(Buffer.from([0xc3, 0xa9, 0xe9, 0x61]))).toBe("é\udce9a");
});
