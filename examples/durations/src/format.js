import { UNITS } from "./units.js";

/** Milliseconds as a text such as "1h30m". */
export function format(milliseconds) {
  if (!Number.isSafeInteger(milliseconds) || milliseconds < 0) {
    throw new RangeError(`${milliseconds} is not a whole number of milliseconds`);
  }
  let [text, rest] = ["", milliseconds];
  for (const [unit, length] of UNITS) {
    if (rest >= length) text += `${Math.floor(rest / length)}${unit}`;
    rest %= length;
  }
  return text || "0s";
}
