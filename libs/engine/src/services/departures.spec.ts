import { ServicesMovedError } from "#pipeline";
import { departureOf } from "./departures.js";

test("a session's services move for any number of stops, and fail with their third fault", () => {
  const [session, worker] = [{}, { id: "id", name: "a" }];
  const faults = [undefined, "down", undefined, undefined, "down", undefined, "down"];
  const endings = faults.map((fault) => departureOf(session, worker, fault));
  expect(endings.findIndex((ending) => !(ending instanceof ServicesMovedError))).toBe(6);
  expect(endings[6].message).toMatch(/3 times, last on worker a: down$/);
  expect(departureOf({}, worker, "down")).toBeInstanceOf(ServicesMovedError);
});
