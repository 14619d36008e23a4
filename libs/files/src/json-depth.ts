import { InputError } from "#pipeline";

const DEEPEST_JSON = 200;

/** `JSON.parse` takes any depth, and what then walks the value runs out of stack. `what` is the error's subject. */
export function checkJsonDepth(value: unknown, what: string): void {
  const membersOf = (each: unknown): unknown[] => (typeof each === "object" && each ? Object.values(each) : []);
  for (let [level, depth] = [[value], 0]; level.length > 0; level = level.flatMap(membersOf)) {
    if (depth++ > DEEPEST_JSON) throw new InputError(`${what} is nested more than ${DEEPEST_JSON} deep`);
  }
}
