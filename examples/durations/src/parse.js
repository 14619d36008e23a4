import { UNITS } from "./units.js";

/** The milliseconds in a text such as "1h30m" or "2.5s". */
export function parse(text) {
  if (!/^(\d+(\.\d+)?[a-z]+)+$/.test(text)) throw new SyntaxError(`"${text}" is not a duration`);
  let total = 0;
  for (const [, count, unit] of text.matchAll(/([\d.]+)([a-z]+)/g)) {
    if (!UNITS.has(unit)) throw new SyntaxError(`"${unit}" is not a unit of time`);
    total += Number(count) * UNITS.get(unit);
  }
  return Math.round(total);
}
