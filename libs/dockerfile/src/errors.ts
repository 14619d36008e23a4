import { InputError } from "#pipeline";

/** A mistake whose message says where in the Dockerfile it is. */
class LocatedError extends InputError {}

export function lineOf(file: string, line: number): string {
  return `${file} line ${line}`;
}

/** Puts the place in front of a caller's mistake, unless that has one. Other errors stay as they are. */
export function located(where: string, error: unknown): unknown {
  if (!(error instanceof InputError) || error instanceof LocatedError) return error;
  return new LocatedError(`${where}: ${error.message}`, { cause: error });
}

export function at<T>(where: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw located(where, error);
  }
}

export async function during<T>(where: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw located(where, error);
  }
}

/** A user's text for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100).toWellFormed()}…` : text);
}
