import { z } from "zod";

const BYTES = {
  "": 1,
  B: 1,
  KB: 1e3,
  MB: 1e6,
  GB: 1e9,
  TB: 1e12,
  KIB: 2 ** 10,
  MIB: 2 ** 20,
  GIB: 2 ** 30,
  TIB: 2 ** 40,
};
const MILLISECONDS = { S: 1000, M: 60_000, H: 3600_000, D: 24 * 3600_000 };

function quantity(units: Readonly<Record<string, number>>, example: string): z.ZodType<number, string> {
  return z.string().transform((text, context) => {
    const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([A-Z]*)$/.exec(text.trim().toUpperCase()) ?? [];
    const value = Math.round(Number(amount) * (units[unit] ?? NaN));
    if (Number.isSafeInteger(value) && value > 0) return value;
    context.addIssue(`must be ${example}`);
    return z.NEVER;
  });
}

/** Gives bytes. */
export const size = quantity(BYTES, "a size above 0, such as 500MB, 20GB or 1.5TiB");

/** Gives milliseconds. */
export const duration = quantity(MILLISECONDS, "a time above 0, such as 90s, 15m, 12h or 30d");

export function whole(least: number, most: number): z.ZodType<number> {
  const message = `must be a whole number from ${least} to ${most}`;
  return z.coerce.number(message).int(message).min(least, message).max(most, message);
}
