import { isUtf8 } from "node:buffer";

/*
 * A file's name is any bytes. Those that are not UTF-8 are held in a string as the lone surrogates U+DC80 to U+DCFF,
 * which survive JSON, so no name is ever changed on its way through the farm.
 */

const ESCAPE = 0xdc00;

export function decodeName(bytes: Buffer): string {
  const text = bytes.toString();
  if (!text.includes("\ufffd")) return text;
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((candidate) => isUtf8(bytes.subarray(at, at + candidate)));
    name += length ? bytes.toString("utf8", at, at + length) : String.fromCharCode(ESCAPE + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

export function encodeName(name: string): Buffer {
  if (name.isWellFormed()) return Buffer.from(name);
  return Buffer.concat(
    Array.from(name, (character) =>
      /^[\udc80-\udcff]$/.test(character) ? Buffer.of(character.charCodeAt(0) - ESCAPE) : Buffer.from(character),
    ),
  );
}

/** For a path within a tree, whose root is "". */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}
