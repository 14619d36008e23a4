export const PUNCTUATION = "!";

export const SKIPPED = ["*.json"];

export function explode(reason: string): never {
  throw new RangeError(reason);
}
