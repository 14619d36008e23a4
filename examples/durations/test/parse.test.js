import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "durations";

test("adds up the parts", () => {
  assert.equal(parse("1h30m"), 5_400_000);
  assert.equal(parse("2.5s10ms"), 2510);
});

test("refuses what is not a duration", () => {
  assert.throws(() => parse("soon"), /not a duration/);
  assert.throws(() => parse("3y"), /not a unit/);
});
