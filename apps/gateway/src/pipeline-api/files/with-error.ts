import { InputError } from "#pipeline";

/** What `withError` does: it lets a chain of calls fail on its caller's own condition. */
export function unlessError<T>(value: T, message: string): T {
  if (message === "") return value;
  throw new InputError(message);
}
