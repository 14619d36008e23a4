import { setImmediate } from "node:timers/promises";
import { Pacer } from "./pacer.js";

test("a few start at once, and the rest in later passes, in their order", async () => {
  const [pacer, started] = [new Pacer(), []];
  const enter = (number) => pacer.enter(() => started.push(number));
  for (let number = 0; number < 9; number++) enter(number);
  expect(started).toHaveLength(4);
  await setImmediate();
  enter(9);
  expect(started).toHaveLength(8);
  await setImmediate();
  expect(started).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
});
