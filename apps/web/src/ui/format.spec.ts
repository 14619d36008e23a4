import { bytes, duration, percent } from "./format.js";

it("rounds figures without overflowing their units or overstating a rate", () => {
  const durations = [0, 12.4, 999.7, 59_960, 61_000, 3_599_700, 5_400_000];
  expect(durations.map(duration)).toEqual(["0 s", "12 ms", "1 s", "1 min", "1 min 1 s", "1 h", "1 h 30 min"]);
  expect([0, 1023, 1536, 2 ** 30].map(bytes)).toEqual(["0 B", "1023 B", "1.5 KiB", "1 GiB"]);
  expect([0, 1, 999, 1000].map((part) => percent(part, 1000))).toEqual(["0%", "1%", "99%", "100%"]);
  expect(percent(0, 0)).toBe("–");
});
