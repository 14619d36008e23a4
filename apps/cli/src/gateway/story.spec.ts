import { Story } from "./story.js";

const step = (id, state, worker?) => ({ type: "step", step: { id, state, worker } });
const log = (stepId, cursor) => ({ type: "log", stepId, text: "text", cursor });

const before = [
  step("a", "RUNNING", "one"),
  log("a", "x@4"),
  step("a", "DONE"),
  step("b", "QUEUED"),
  step("b", "RUNNING", "one"),
  log("b", "y@4"),
];

function told() {
  const story = new Story();
  expect(before.filter((event) => story.isNew(event))).toEqual(before);
  return story;
}

test("a reader that comes back names the steps that have ended, and its place in the others", () => {
  expect(told().rewind()).toEqual({ ended: ["a"], after: ["y@4"] });
});

test("of a history that is told again, only what follows is new", () => {
  const story = told();
  story.rewind();
  const news = [log("b", "y@8"), step("b", "QUEUED"), step("b", "RUNNING", "two"), step("b", "DONE")];
  const again = [...before.slice(0, -1), step("b", "RUNNING", "one"), ...news];
  expect(again.filter((event) => story.isNew(event))).toEqual(news);
});
