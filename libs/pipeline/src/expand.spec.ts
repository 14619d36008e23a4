import { containers, expandVariables } from "./index.js";

const container = {
  ...containers.withConfig(containers.scratch("linux/amd64"), {
    env: [
      ["A", "1"],
      ["B", "$A$&"],
    ],
  }),
  secretEnv: [["S", { type: "Secret" }]],
  volatileEnv: [["V", "2"]],
};

test.each([
  ["$A/${A}x/$Ax", "1/1x/"],
  ["$B", "$A$&"],
  ["$1A $$A", "A A"],
  ["a$ $/ $", "a$ $/ $"],
  ["${}a${A", "aA"],
  ["${A:-x}", ""],
])("%s becomes %j", (text, expected) => {
  expect(expandVariables(container, text, true)).toBe(expected);
  expect(expandVariables(container, text, false)).toBe(text);
});

test("what must stay out of keys cannot be expanded", () => {
  expect(() => expandVariables(container, "$S", true)).toThrow('secret env variable "S"');
  expect(() => expandVariables(container, "${V}", true)).toThrow('volatile env variable "V"');
});
