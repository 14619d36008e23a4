import { InputError } from "#pipeline";
import { quoted } from "./errors.js";

export type ModeChange = (mode: number, isFolder: boolean) => number;

const CLAUSE = /^([ugoa]*)((?:[-+=](?:[ugo]|[rwxXst]*))+)$/;
const CLASSES: Record<string, number> = { u: 0o4700, g: 0o2070, o: 0o1007, a: 0o7777 };
const BITS: Record<string, number> = { r: 0o444, w: 0o222, x: 0o111, s: 0o6000, t: 0o1000 };

/** Reads the value of `--chmod`: an octal number, or clauses such as `u+x,go=rX`. */
export function parseModeChange(text: string): ModeChange {
  if (/^0*[0-7]{1,4}$/.test(text)) return () => parseInt(text, 8);
  const changes = text.split(",").flatMap((clause) => {
    const [, classes, actions] = CLAUSE.exec(clause) ?? [];
    if (!actions) throw new InputError(`--chmod takes a mode such as 755 or u+x,go=rX, and not ${quoted(text)}`);
    const mask = union(classes || "a", (letter) => CLASSES[letter] ?? 0);
    return Array.from(actions.matchAll(/(.)(\w*)/g), ([, operator, letters = ""]): ModeChange => {
      return (mode, isFolder) => {
        const bits = mask & union(letters, (letter) => bitsOf(letter, mode, isFolder));
        return operator === "-" ? mode & ~bits : (operator === "=" ? mode & ~mask : mode) | bits;
      };
    });
  });
  return (mode, isFolder) => changes.reduce((sofar, change) => change(sofar, isFolder), mode);
}

function bitsOf(letter: string, mode: number, isFolder: boolean): number {
  if (letter === "X") return isFolder || mode & 0o111 ? 0o111 : 0;
  return BITS[letter] ?? 0o111 * ((mode >> (3 * "ogu".indexOf(letter))) & 7);
}

function union(letters: string, bits: (letter: string) => number): number {
  return Array.from(letters).reduce((all, letter) => all | bits(letter), 0);
}
