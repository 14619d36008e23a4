import { posix } from "node:path";
import { decodeName, PatternFilter } from "#files";
import { InputError } from "#pipeline";
import { at, lineOf } from "./errors.js";

/**
 * A file's text with plain line ends and no byte-order mark. A byte that is not UTF-8 becomes a lone surrogate, so that
 * it does no harm in a comment and can be refused elsewhere.
 */
export function decodeText(bytes: Buffer): string {
  const mark = bytes.subarray(0, 2).toString("hex");
  const encoding = mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : undefined;
  const text = (encoding ? new TextDecoder(encoding).decode(bytes) : decodeName(bytes)).replace(/^\uFEFF/, "");
  return text.includes("\n") ? text.replace(/(?<!\r)\r+(\n|$)/g, "$1") : text.replaceAll("\r", "\n");
}

export function checkText(text: string): void {
  if (text.isWellFormed() && !text.includes("\0")) return;
  throw new InputError("this is not UTF-8 text: save the file in that encoding");
}

/** The patterns of a `.dockerignore` file. */
export function parseIgnoreFile(file: string, text: string): string[] {
  return text.split("\n").flatMap((line, index) => {
    const pattern = line.trim();
    // Docker lets no pattern match the context itself.
    if (line.startsWith("#") || (pattern !== "!" && posix.resolve("/", pattern.replace(/^!/, "")) === "/")) return [];
    at(lineOf(file, index + 1), () => {
      checkText(pattern);
      new PatternFilter({ include: [], exclude: [pattern] });
    });
    return [pattern];
  });
}
