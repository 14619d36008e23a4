import fc from "fast-check";
import { formatDuration, parseDuration } from "./duration.js";

test.each([
  ["0", "0s"],
  ["90s", "1m30s"],
  ["10s", "10s"],
  ["1h", "1h0m0s"],
  ["1.5h", "1h30m0s"],
  ["+1500ms", "1.5s"],
  [".25s", "250ms"],
  ["1m1ms", "1m0.001s"],
  ["1200ns", "1.2µs"],
])("%s is written back as %s", (given, written) => {
  expect(formatDuration(parseDuration(given, "interval"))).toBe(written);
});

test.each(["", "5", "s", "-1s", "1d", "1s ", "1 s", "1e3s", "9999999h"])("%j is refused", (text) => {
  expect(() => parseDuration(text, "interval")).toThrow("interval: invalid duration");
});

test("what is written is read back", () => {
  const roundTrips = (time) => parseDuration(formatDuration(time), "") === time;
  fc.assert(fc.property(fc.maxSafeNat(), roundTrips), { seed: 1 });
});
