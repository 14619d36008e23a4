import { InputError } from "#pipeline";

/* Docker and Dagger write times as Go does, such as `1m30s` or `250ms`, and store them in nanoseconds. */

const [MICROSECOND, MILLISECOND, SECOND, MINUTE, HOUR] = [1e3, 1e6, 1e9, 60e9, 3600e9];
const UNITS: Readonly<Record<string, number>> = {
  ns: 1,
  us: MICROSECOND,
  "\u00b5s": MICROSECOND,
  "\u03bcs": MICROSECOND,
  ms: MILLISECOND,
  s: SECOND,
  m: MINUTE,
  h: HOUR,
};
const PART = new RegExp(`(\\d+(?:\\.\\d*)?|\\.\\d+)(${Object.keys(UNITS).join("|")})`, "gy");

/** `what` names the value in an error. */
export function parseDuration(text: string, what: string): number {
  const unsigned = text.replace(/^\+/, "");
  const parts = [...unsigned.matchAll(PART)];
  const sum = parts.reduce(
    (sofar, [, amount, unit = ""]) => sofar + Math.round(Number(amount) * (UNITS[unit] ?? 0)),
    0,
  );
  const isWhole = parts.length > 0 && parts.map(([part]) => part).join("") === unsigned;
  if (unsigned === "0" || (isWhole && sum < 2 ** 63)) return sum;
  throw new InputError(`${what}: invalid duration ${JSON.stringify(text)}. Write a time such as 500ms, 30s or 1h30m`);
}

export function formatDuration(nanoseconds: number): string {
  if (nanoseconds < 0) return `-${formatDuration(-nanoseconds)}`;
  if (nanoseconds === 0) return "0s";
  if (nanoseconds < MICROSECOND) return `${nanoseconds}ns`;
  if (nanoseconds < MILLISECOND) return `${nanoseconds / MICROSECOND}\u00b5s`;
  if (nanoseconds < SECOND) return `${nanoseconds / MILLISECOND}ms`;
  const hours = nanoseconds >= HOUR ? `${Math.floor(nanoseconds / HOUR)}h` : "";
  const minutes = nanoseconds >= MINUTE ? `${Math.floor((nanoseconds % HOUR) / MINUTE)}m` : "";
  return `${hours}${minutes}${((nanoseconds % MINUTE) / SECOND).toFixed(9).replace(/\.?0+$/, "")}s`;
}
