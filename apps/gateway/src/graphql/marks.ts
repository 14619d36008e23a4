import { InputError } from "#pipeline";

/** A parser makes an object of about 100 bytes for each, so a body's size alone does not bound its memory. */
const MOST_JSON_VALUES = 1_000_000;

/** Whether JSON or GraphQL text has more than `most` of these characters outside its strings and comments. */
export function hasMoreMarks(text: string, marks: string, most: number): boolean {
  if (text.length <= most) return false;
  for (let [at, count] = [0, 0]; at < text.length; at++) {
    const char = text.charAt(at);
    if (marks.includes(char) && ++count > most) return true;
    if (char === '"') at = text.startsWith('""', at + 1) ? endOfBlock(text, at + 3) : endOfString(text, at + 1);
    else if (char === "#") while (at < text.length && !"\n\r".includes(text.charAt(at))) at++;
  }
  return false;
}

export function checkJsonSize(text: string): void {
  if (!hasMoreMarks(text, "[{,", MOST_JSON_VALUES)) return;
  throw new InputError(`the body has more than ${MOST_JSON_VALUES} JSON values, the most that a request may have`);
}

function endOfString(text: string, from: number): number {
  let at = from;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at;
}

function endOfBlock(text: string, from: number): number {
  let at = text.indexOf('"""', from);
  while (at > 0 && text[at - 1] === "\\") at = text.indexOf('"""', at + 3);
  return at < 0 ? text.length : at + 2;
}
