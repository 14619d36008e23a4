import { jest } from "@jest/globals";
import { LookUps } from "./look-ups.js";

let now, stored, trips, lookUps;
beforeEach(() => {
  [now, stored, trips] = [0, { a: "record a", b: "record b" }, []];
  jest.spyOn(performance, "now").mockImplementation(() => now);
  lookUps = new LookUps({ get: async (keys) => (trips.push(keys), keys.map((key) => stored[key])) });
});
afterEach(() => jest.restoreAllMocks());

test("look-ups that are due together share a round trip, and the hits are noted", async () => {
  expect(await Promise.all(["a", "c", "b"].map((key) => lookUps.get(key)))).toEqual([stored.a, undefined, stored.b]);
  expect([trips, lookUps.hits]).toEqual([[["a", "c", "b"]], ["a", "b"]]);
});

test("a right guess needs no second trip, and a wrong one changes no answer", async () => {
  lookUps.expect(["a"]);
  expect([await lookUps.get("a"), await lookUps.get("b")]).toEqual([stored.a, stored.b]);
  expect(trips).toEqual([["a"], ["b"]]);
});

test("a guess that missed or failed is read again", async () => {
  lookUps.expect(["c"]);
  stored.c = "made meanwhile";
  expect(await lookUps.get("c")).toBe("made meanwhile");

  const whole = stored;
  stored = undefined;
  lookUps.expect(["a"]);
  stored = whole;
  expect(await lookUps.get("a")).toBe("record a");
});

test("a record that was read ahead a while ago is not trusted", async () => {
  lookUps.expect(["a"]);
  delete stored.a;
  now = 1000;
  expect(await lookUps.get("a")).toBeUndefined();
});
