import assert from "node:assert/strict";
import { test } from "node:test";
import { format, parse } from "durations";

test("leaves out the units that are zero", () => {
  assert.equal(format(86_401_000), "1d1s");
  assert.equal(format(0), "0s");
});

test("writes what parse reads back", () => {
  for (let milliseconds = 0; milliseconds < 2 * 86_400_000; milliseconds += 997) {
    assert.equal(parse(format(milliseconds)), milliseconds);
  }
});
