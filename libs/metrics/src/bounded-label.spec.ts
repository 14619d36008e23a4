import { boundedLabel } from "./bounded-label.js";

it("keeps the first values, and gives all later ones one", () => {
  expect(["a", "b", "a", "c", "d", "b"].map(boundedLabel(2))).toEqual(["a", "b", "a", "(other)", "(other)", "b"]);
});
